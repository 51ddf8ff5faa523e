-- What Home Assistant is told: a device for each display, and one for the site with its scenes.
local Scene = require "ctouch.scene.scene"
local core = require "ctouch.core"
local json = require "ctouch.text.json"
local names = require "ctouch.text.names"

local discovery = {}

local ORIGIN = { name = "ctouch", sw_version = core.version }

-- To Home Assistant, "None" is a state that is not known.
local POWER = "{{ 'true' if value_json.state in ['on', 'starting'] else 'false' "
    .. "if value_json.state in ['standby', 'presumed_standby', 'stopping'] else 'None' }}"
local MUTE = "{{ (value_json.mute | lower) if value_json.get('mute') in [true, false] else 'None' }}"
local CHOICE = "{{ value_json.input if (value_json.get('input') | string) in %s else 'None' }}"
local LEVEL = "{{ value_json.volume if value_json.get('volume') in range(%d, %d) else 'None' }}"
local PROBLEM = "{{ 'ON' if value_json.failed else 'OFF' }}"
local CAUSE = "{{ (value_json.get('error', {}) if value_json.failed else {}) | tojson }}"
local ANSWERS = "{{ 'offline' if value_json.failed else 'online' }}"

local function switch(name, template)
    return { platform = "switch", name = name, value_template = template, payload_on = "true", payload_off = "false" }
end

--- By setting: its component, or nil if a model's own table gives the setting another shape.
local CONTROLS = {
    power = function()
        return switch("Power", POWER)
    end,
    mute = function(setting)
        return setting.spec.on and switch("Mute", MUTE) or nil
    end,
    input = function(setting)
        local options = {}
        for index, choice in ipairs(setting.choices) do
            options[index] = tostring(choice)
        end
        local template = CHOICE:format(json.encode_unordered(options))
        return options[1] and { platform = "select", name = "Input", options = options, value_template = template }
    end,
    volume = function(setting)
        local range = setting.range
        return range
            and {
                platform = "number",
                name = "Volume",
                min = range[1],
                max = range[2],
                value_template = LEVEL:format(range[1], range[2] + 1),
            }
    end,
}

---@param topics ctouch.Topics
---@param slug string
---@param display ctouch.Display
---@return table
function discovery.display(topics, slug, display)
    local id, state, host = topics:device(slug), topics:state(slug), { topic = topics.status }
    local components = {
        problem = {
            platform = "binary_sensor",
            name = "Problem",
            device_class = "problem",
            value_template = PROBLEM,
            json_attributes_topic = state,
            json_attributes_template = CAUSE,
        },
    }
    for name, make in pairs(CONTROLS) do
        local setting = display._model:setting(name)
        local control = setting and make(setting)
        if control then
            control.command_topic = topics:set(slug, name)
            -- Power stays available: a display that does not answer may yet be woken.
            control.availability = name ~= "power" and { host, { topic = state, value_template = ANSWERS } } or nil
            components[name] = control
        end
    end
    for name, component in pairs(components) do
        component.unique_id = id .. "_" .. name
    end
    return {
        device = {
            identifiers = { id },
            name = display.name,
            manufacturer = "CTOUCH",
            model = display.model,
            via_device = topics:device(),
        },
        origin = ORIGIN,
        availability = { host },
        availability_mode = "all",
        state_topic = state,
        components = components,
    }
end

--- Unlike a slug, this keeps any two scenes apart.
local function scene_key(name)
    return "scene_"
        .. names.label(name):gsub("[^a-z0-9]", function(byte)
            return ("-%02x"):format(byte:byte())
        end)
end

---@param topics ctouch.Topics
---@param site ctouch.Site
---@return table
function discovery.site(topics, site)
    local components = {
        host = {
            platform = "binary_sensor",
            name = "Host",
            device_class = "connectivity",
            state_topic = topics.status,
            payload_on = "online",
            payload_off = "offline",
        },
    }
    for _, name in ipairs(Scene.names(site)) do
        components[scene_key(name)] = {
            platform = "scene",
            name = name,
            command_topic = topics.play,
            payload_on = json.encode { scene = name },
            availability = { { topic = topics.status } },
            availability_mode = "all",
        }
    end
    for key, component in pairs(components) do
        component.unique_id = topics:device() .. "__" .. key
    end
    return {
        device = { identifiers = { topics:device() }, name = "ctouch " .. topics.site, model = "ctouch-run" },
        origin = ORIGIN,
        components = components,
    }
end

--- Home Assistant drops a component only when it is sent once with nothing but its platform.
---@param config table which gains such a component for each that it has lost
---@param earlier any the config that was sent before
---@return boolean any
function discovery.mark_removed(config, earlier)
    local any = false
    local components = type(earlier) == "table" and earlier.components
    for key, old in pairs(type(components) == "table" and components or {}) do
        if not config.components[key] and type(old) == "table" and old.unique_id then
            config.components[key], any = { platform = old.platform }, true
        end
    end
    return any
end

--- Whether a config under one of the site's IDs is really its own.
---@param topics ctouch.Topics
---@param text string
---@return boolean
function discovery.is_own(topics, text)
    return text:find('"' .. topics.status .. '"', 1, true) ~= nil
end

return discovery
