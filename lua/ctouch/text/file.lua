-- Internal. Reading a whole file, within a limit.
local file = {}

local CHUNK = 65536

--- The file's bytes, or nil, a message that names the file, and the errno if there is one.
---@param path string
---@param limit integer bytes
---@return string?, string?, integer?
function file.read(path, limit)
    local handle <close>, problem, errno = io.open(path, "rb")
    if not handle then
        return nil, problem, errno
    end
    local chunks, size = {}, 0
    while size <= limit do
        local chunk, failure, code = handle:read(CHUNK)
        if failure then
            return nil, path .. ": " .. failure, code
        elseif not chunk then
            return table.concat(chunks)
        end
        chunks[#chunks + 1], size = chunk, size + #chunk
    end
    return nil, ("%s: larger than the limit of %g MB"):format(path, limit / 2 ^ 20)
end

return file
