local product = require "spec.support.product"
local world = require "spec.support.world"

describe("an alias", function()
    world.each()

    it("is accepted from the vendor's documents, and reads back as our name", function()
        product.simulated(function(ctouch)
            for index, case in ipairs {
                { "leddura", "input", "INSIDE PC", "pc" },
                { "leddura", "input", "HOME / COS", "home" },
                { "leddura", "Input Source", "VGA1", "vga" },
                { "generic", "input", "VGA1", "vga1" },
                { "riva-d2", "input", "USB-C1 (Side)", "usb_c_side" },
                { "canvas", "energy_mode", "ECO friendly", "eco" },
                { "canvas", "IR Lock", true, true },
            } do
                local d = ctouch.display { model = case[1], host = index .. ".example" }
                assert.is_true(ctouch.play({ [case[2]] = case[3] }, d).ok)
                assert.equal(case[4], (d:get(case[2])))
                assert.is_truthy(d:press("Volume Up"))
            end
        end)
    end)

    it("may differ between users' models, and never hides a real name", function()
        product.simulated(function(ctouch)
            local function display(name, input)
                ctouch.model { name = name, extends = "canvas", settings = { input = input } }
                return ctouch.display { model = name, host = name .. ".example" }
            end
            local a = display("a", { aliases = { Laptop = "hdmi2" }, values = { ops = 0x20 } })
            local b = display("b", { aliases = { Laptop = "dp" } })
            ctouch.play { input = "laptop" }
            assert.same({ "hdmi2", "dp" }, { a:get("input"), (b:get("input")) })
            ctouch.play { input = "OPS" }
            assert.same({ "ops", "pc" }, { a:get("input"), (b:get("input")) })
            local _, problem = pcall(display, "c", { aliases = { Laptop = "hdmi9" } })
            assert.is_truthy(tostring(problem):find('alias "Laptop": unknown input "hdmi9"', 1, true))
        end)
    end)
end)
