-- The manual holds together: its links lead somewhere, and the README lists every page.
local uv = require "luv"
local world = require "spec.support.world"

--- The manual's files, from the project's root.
local function pages()
    local found = {}
    for name in uv.fs_scandir_next, assert(uv.fs_scandir(world.root .. "/docs")) do
        found[#found + 1] = name:find("%.md$") and "docs/" .. name or nil
    end
    assert(#found > 0, "found no pages")
    return found
end

--- Without its code blocks, where a comment would pass for a heading.
local function prose(path)
    return (world.read(world.root .. "/" .. path):gsub("```.-```", ""))
end

--- As GitHub names them, numbering a heading that is repeated.
local function anchors(path)
    local found, repeats = {}, {}
    for heading in ("\n" .. prose(path)):gmatch("\n#+ ([^\n]+)") do
        local anchor = heading:lower():gsub("[^%w _-]", ""):gsub(" ", "-")
        found[repeats[anchor] and anchor .. "-" .. repeats[anchor] or anchor] = true
        repeats[anchor] = (repeats[anchor] or 0) + 1
    end
    return found
end

local function resolves(page, link)
    local file, anchor = link:match("^([^#]*)#?(.*)$")
    local path = file == "" and page or page:match("^(.-)[^/]*$") .. file
    return uv.fs_stat(world.root .. "/" .. path) and (anchor == "" or anchors(path)[anchor])
end

describe("the manual", function()
    it("links only to files and headings that exist", function()
        local broken, seen = {}, 0
        for _, page in ipairs { "README.md", table.unpack(pages()) } do
            for link in prose(page):gsub("`[^`\n]*`", ""):gmatch("%]%((.-)%)") do
                seen = seen + 1
                if not link:find("^%a+:") and not resolves(page, link) then
                    broken[#broken + 1] = page .. ": " .. link
                end
            end
        end
        assert(seen > 0, "found no links")
        assert.equal("", table.concat(broken, "\n"))
    end)

    it("has every page in the README's table", function()
        local listed, missing = {}, {}
        for page in prose("README.md"):gmatch("\n| %[[^\n]-%]%((.-)%) |") do
            listed[page] = true
        end
        for _, page in ipairs(pages()) do
            missing[#missing + 1] = not listed[page] and page or nil
        end
        assert.same({}, missing)
    end)
end)
