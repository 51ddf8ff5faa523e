-- Internal. Tells texts apart without showing them. It is no cryptographic hash.

---@param text string
---@return string hex 16 digits, which are stored, and so must never change
return function(text)
    local sum = 0
    for index = 1, #text do
        sum = (sum + text:byte(index)) * 0x9e3779b97f4a7c15
        sum = sum ~ sum >> 29
    end
    return ("%016x"):format(sum)
end
