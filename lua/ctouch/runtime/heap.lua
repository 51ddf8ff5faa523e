-- Internal. A priority queue of tables by their `due`; equal ones leave in the order they came.

---@class ctouch.Heap
---@field added integer the `serial` of the latest item
---@field [integer] table
local Heap = {}
Heap.__index = Heap

local function earlier(a, b)
    return a.due < b.due or a.due == b.due and a.serial < b.serial
end

--- Moves the hole at `place` to where `item` belongs, and fills it.
local function settle(heap, place, item)
    while place > 1 and earlier(item, heap[place // 2]) do
        local parent = heap[place // 2]
        heap[place], parent.place, place = parent, place, place // 2
    end
    local child = place * 2
    while heap[child] do
        if heap[child + 1] and earlier(heap[child + 1], heap[child]) then
            child = child + 1
        end
        local below = heap[child]
        if not earlier(below, item) then
            break
        end
        heap[place], below.place, place, child = below, place, child, child * 2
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
        local last = table.remove(self)
        item.place = nil
        if last ~= item then
            settle(self, place, last)
        end
    end
end

return Heap
