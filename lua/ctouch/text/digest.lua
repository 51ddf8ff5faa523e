-- Internal. Tells texts apart without showing them. FNV-1a, which is no cryptographic hash.

---@param text string
---@return string hex 16 digits, which are stored, and so must never change
return function(text)
    local sum = 0xcbf29ce484222325
    for index = 1, #text do
        sum = (sum ~ text:byte(index)) * 0x100000001b3
    end
    return ("%016x"):format(sum)
end
