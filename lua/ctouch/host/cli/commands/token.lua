-- ctouch-run token: makes, revokes and lists the named tokens of the page and the API.
local State = require "ctouch.host.state"
local address = require "ctouch.text.address"
local common = require "ctouch.host.cli.common"
local errand = require "ctouch.host.cli.errand"
local locate = require "ctouch.host.cli.locate"
local names = require "ctouch.text.names"
local tabulate = require "ctouch.text.tabulate"

local token = {}

---@param parser table
function token.describe(parser)
    parser:description(
        "Makes or revokes a token for the page and the API, whether or not the host is running. "
            .. "With neither --name nor --revoke, lists the tokens."
    )
    common.describe_script(parser)
    parser:option("--name", "Make a token of this name, and print it, once."):argname("NAME"):overwrite(false)
    common.describe_selector(parser)
    parser
        :option("--scenes", "The only scenes that it sees and plays, in this order, with commas between them.")
        :argname("NAMES")
        :count("*")
    parser:flag("--read-only", "The new token may look, and change nothing.")
    parser:option("--revoke", "End the token of this name, at once."):argname("NAME"):overwrite(false)
    common.accept_simulate(parser)
    common.describe_json(parser)
    parser:epilog("Example:\n   ctouch-run token --name lab-panel --on lab --scenes lesson,off")
end

local function render_list(list)
    local rows = { { "NAME", "ON", "MAY", "CREATED" } }
    for index, item in ipairs(list) do
        rows[index + 1] = {
            names.printable(item.name),
            names.printable(table.concat(item.on or { "all" }, ", ")),
            item.read_only and "look" or "steer",
            item.created,
        }
        if item.scenes then
            rows[1][5] = "SCENES"
            rows[index + 1][5] = names.printable(table.concat(item.scenes, ", "))
        end
    end
    return list[1] and tabulate(rows) or "There are no named tokens."
end

local function render(report)
    return report.token or report.name and "Revoked " .. names.printable(report.name) .. "." or render_list(report)
end

--- A host that listens on every address is best known to others by its name.
local function page_address(listen)
    local ip, port = address.split(listen)
    if ip ~= "0.0.0.0" and ip ~= "::" then
        return listen
    end
    local file <close> = io.open("/proc/sys/kernel/hostname")
    return address.join(file and file:read("l") or "localhost", port)
end

local function note_link(made, place)
    local listen = place.presence and place.presence.listen
    if listen then
        -- Not as a note, from which the secret would be scrubbed.
        io.stderr:write(("Sign in at http://%s/#token=%s\n"):format(names.printable(page_address(listen)), made.token))
    end
end

---@param options table
---@return integer
function token.run(options)
    if options.name and options.revoke then
        return common.refuse("give --name or --revoke, not both")
    elseif not options.name and (options.on[1] or options.read_only) then
        return common.refuse("--on and --read-only describe a new token, so they need --name")
    elseif not options.name and options.scenes[1] then
        return common.refuse("--scenes describes a new token, so it needs --name")
    end
    if options.simulate then
        -- Tokens are real in a simulation too, so a running host with its folder must hear of them.
        options.state = options.state or State.default_path(options.script)
        common.apply_wire(options)
        options.simulate = nil
    end
    local request = { request = "token", name = options.name, read_only = options.read_only, revoke = options.revoke }
    request.on = options.on[1] and options.on
    if options.scenes[1] then
        request.request = "token_with_scenes"
        request.scenes = options.scenes
    end
    local function on_done(report, place)
        if report.token then
            note_link(report, place)
            locate.warn_if_unheeded(options, place)
        end
    end
    return errand.run(options, { request = request, render = render, on_done = on_done })
end

return token
