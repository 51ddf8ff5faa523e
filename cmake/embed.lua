-- Writes the C file that holds ctouch-run's Lua modules, compiled, and its other files as they are.
-- usage: lua5.4 embed.lua OUTPUT ROOT FILE...
local output, root = arg[1], arg[2]

local function contents(path)
    local file <close> = assert(io.open(root .. "/" .. path, "rb"))
    return file:read("a")
end

local arrays, entries = {}, {}
for index = 3, #arg do
    local path = arg[index]
    local name, bytes = path, contents(path)
    if path:find("%.lua$") then
        name = path:gsub("%.lua$", ""):gsub("/init$", ""):gsub("/", ".")
        -- Under a name that no script has, even one in a folder called ctouch.
        bytes = string.dump(assert(load(bytes, "@<embedded>/" .. path, "t")))
    end
    local numbers = bytes:gsub(".", function(byte)
        return byte:byte() .. ","
    end)
    arrays[#arrays + 1] = ("static const unsigned char file%d[] = {%s};\n"):format(index, numbers)
    entries[#entries + 1] = ('    {"%s", file%d, sizeof file%d},\n'):format(name, index, index)
end

local file <close> = assert(io.open(output, "w"))
assert(file:write('#include "host/host.h"\n', table.concat(arrays)))
assert(file:write("const struct ct_embedded_file ct_embedded_files[] = {\n", table.concat(entries)))
assert(file:write("    {NULL, NULL, 0},\n};\n"))
