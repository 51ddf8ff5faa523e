-- ctouch-run -i on a pseudo-terminal, which `script` gives it.
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local HISTORY = "state/ctouch/prompt-history"

--- The shell around it tells whether the terminal is left as it was found.
local function session()
    local keys = world.path("keys")
    os.remove(keys)
    product.start({ keys, program = "mkfifo" }):succeeds()
    local keyboard = assert(uv.fs_open(keys, "r+", 0))
    world.defer(function()
        uv.fs_close(keyboard)
    end)
    world.write(
        "around.sh",
        ([[trap : INT; before=$(stty -g); %q --simulate -i; [ "$before" = "$(stty -g)" ] && echo restored]]):format(
            product.binary
        )
    )
    local process = product.start {
        "-c",
        "exec script -qec 'exec sh around.sh' /dev/null <keys",
        program = "sh",
        env = { TERM = "xterm", XDG_STATE_HOME = world.path("state") },
    }
    return process:await("\n> "), function(text)
        uv.fs_write(keyboard, text)
    end
end

describe("the prompt on a terminal", function()
    world.each()

    it("edits a line, and recalls it in the next session", function()
        local first, press = session()
        press('#"é" * 21\27[D0\r')
        first:await("402\r\n> ")
        world.wait(function() -- one that comes before the editor listens is lost
            press("\4")
            return first.status
        end)
        first:await("restored"):finish()
        local second, press_again = session()
        press_again("\27[A\r")
        second:await("402\r\n> ")
    end)

    it("keeps a bounded history", function()
        assert(os.execute(("mkdir -p %q"):format(world.path("state/ctouch"))))
        local old = { "_HiStOrY_V2_" }
        for number = 1, 600 do
            old[#old + 1] = number
        end
        world.write(HISTORY, table.concat(old, "\n") .. "\n")
        local process, press = session()
        press("6*7\r")
        process:await("42\r\n")
        assert.equal(501, world.count(world.read(HISTORY), "\n"))
    end)

    for way, keys in pairs {
        ["Ctrl-C"] = "half a line\3",
        ["a task's os.exit"] = "ctouch.spawn(function() ctouch.sleep(0.2) os.exit(3) end)\r",
        ["SIGTERM"] = 'ctouch.spawn(function() ctouch.sleep(0.2) os.execute("kill $PPID") end)\r',
    } do
        it("restores the terminal after " .. way, function()
            local process, press = session()
            press(keys)
            process:await("restored"):finish()
        end)
    end
end)
