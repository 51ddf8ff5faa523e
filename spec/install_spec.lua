-- Each way of installing gives a program and a module that work away from the sources.
local product = require "spec.support.product"
local world = require "spec.support.world"

local PATIENCE = 900

local function shell(script, ...)
    return product
        .start({ "-euc", script, "sh", world.root, ..., program = "sh", env = { LD_PRELOAD = false, MAKEFLAGS = "-j4" } })
        :succeeds(PATIENCE)
end

--- The working tree as a git repository, so that uncommitted changes are tested too.
local COPY = [[
    mkdir source
    tar -C "$1" -c --exclude=./build --exclude=./build.luarocks --exclude=./.git . | tar -C source -x --no-same-owner
    (cd source && git init -q && git add -A && git -c user.name=spec -c user.email=spec@example.com commit -qm copy)
]]
local LUAROCKS = 'luarocks --lua-version 5.4 --tree "$PWD/prefix" '
local ROCK_SHARE = "lib/luarocks/rocks-5.4/ctouch/scm-1/share/ctouch"

local function check_installed(unit_folder)
    shell("rm -rf source rock")
    local prefix = world.path("prefix")
    local script = product.script('print(ctouch.display { model = "neo", host = "a.example" }:get("volume"))')
    assert.equal(
        "20\n",
        product.start({ "--simulate", script, program = prefix .. "/bin/ctouch-run", cwd = "/" }):succeeds().out
    )
    local plain = product.start {
        "-e",
        'local ctouch = require "ctouch" ctouch.schedule { at = "07:45", run = print } print(#ctouch.core.encode(1, 1, 1))',
        program = "lua5.4",
        env = {
            LUA_PATH = ("%s/share/lua/5.4/?.lua;%s/share/lua/5.4/?/init.lua"):format(prefix, prefix),
            LUA_CPATH = prefix .. "/lib/lua/5.4/?.so",
        },
    }
    assert.equal("5\n", plain:succeeds().out)
    world.contains(world.read("prefix/share/lua/5.4/ctouch/types/core.lua"), "---@meta ctouch.core")
    world.contains(world.read("prefix/share/lua/5.4/ctouch/types/options.lua"), "ctouch.SimulateOptions")
    world.contains(world.read("prefix/share/lua/5.4/ctouch/testing/init.lua"), "function testing.reset")
    assert.is_nil(shell("ldd prefix/lib/lua/5.4/ctouch/core.so").out:find("liblua"))
    world.contains(world.read("prefix/" .. unit_folder .. "/ctouch.service"), "[Service]")
end

describe("installing #install", function()
    world.each()

    it("refuses libical 4 when configuring", function()
        world.write("libical.pc", "Name: libical\nDescription: a later one\nVersion: 4.0.0\n")
        local configured = shell('if PKG_CONFIG_PATH=$PWD cmake -S "$1" -B build; then exit 1; fi')
        world.contains(configured.err, "ctouch needs libical 3, and found 4.0.0")
    end)

    it("works with cmake --install, and is undone by the uninstall target", function()
        shell(
            COPY
                .. 'cmake -S source -B source/build && cmake --build source/build && cmake --install source/build --prefix "$PWD/prefix"'
        )
        shell("mv source aside")
        check_installed("share/ctouch")
        shell("mv aside source && touch prefix/bin/other")
        shell("cmake --build source/build --target uninstall")
        assert.equal("prefix/bin/other\n", shell("find prefix -type f -o -name '*ctouch*'").out)
    end)

    it("works with luarocks make", function()
        shell(COPY .. 'tree=$PWD/prefix; cd source; luarocks --lua-version 5.4 --tree "$tree" make --deps-mode none')
        check_installed(ROCK_SHARE)
    end)

    for _, file in ipairs { "ctouch-scm-1.src.rock", "ctouch-scm-1.rockspec" } do
        it("works from " .. file .. ", as scripts/rock writes it", function()
            shell(COPY .. "source/scripts/rock rock\n" .. LUAROCKS .. 'install --deps-mode none "rock/$2"', file)
            check_installed(ROCK_SHARE)
        end)
    end
end)
