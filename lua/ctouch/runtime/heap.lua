-- Internal. A priority queue of tables by their `due`; equal ones leave in the order they came.

---@class ctouch.Heap
---@field added integer the `serial` of the latest item
---@field [integer] table
local Heap = {}
Heap.__index = Heap

--- Moves the hole at `place` to where `item` belongs, and fills it. The comparisons are written out,
--- as a rehearsal spends most of its time here.
local function settle(heap, place, item)
    local due, serial = item.due, item.serial
    while place > 1 do
        local parent = heap[place // 2]
        if parent.due < due or parent.due == due and parent.serial < serial then
            break
        end
        heap[place], parent.place = parent, place
        place = place // 2
    end
    while heap[place * 2] do
        local child, right = heap[place * 2], heap[place * 2 + 1]
        if right and (right.due < child.due or right.due == child.due and right.serial < child.serial) then
            child = right
        end
        if due < child.due or due == child.due and serial < child.serial then
            break
        end
        heap[place] = child
        place, child.place = child.place, place
    end
    heap[place], item.place = item, place
end

---@return ctouch.Heap
function Heap.new()
    return setmetatable({ added = 0 }, Heap)
end

--- Adds an item, or moves one that is in the heap already.
---@param item table
---@param due number
function Heap:put(item, due)
    self.added = self.added + 1
    item.due, item.serial = due, self.added
    settle(self, item.place or #self + 1, item)
end

--- Does nothing if the item is not in the heap.
---@param item table
function Heap:remove(item)
    local place = item.place
    if place then
        local last = self[#self]
        self[#self] = nil
        item.place = nil
        if last ~= item then
            settle(self, place, last)
        end
    end
end

return Heap
