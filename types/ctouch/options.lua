---@meta _
-- The tables that the public functions take, for lua-language-server.

--- Seconds, or a text such as "500ms" or "2h".
---@alias ctouch.Duration number|string

--- Display options for what a row leaves out, and how the sheet is read.
---@class ctouch.InventoryOptions
---@field columns table<string, string|false>? the heading of an option's column; false reads none
---@field only (fun(row: table<string, string>): any)? whether a row, by heading, is a display
---@field model string?
---@field host string?
---@field port integer?
---@field serial string?
---@field baud integer?
---@field id integer?
---@field wake string?
---@field timeout ctouch.Duration?
---@field retries integer?
---@field wake_timeout ctouch.Duration?
---@field start_time ctouch.Duration?
---@field confirm boolean?
---@field gateway boolean?
---@field in_service boolean?
---@field tags string[]|string|nil

---@class ctouch.SettingOptions
---@field command integer?
---@field on integer?
---@field off integer?
---@field range [integer, integer]?
---@field values table<string|integer, integer|false>? false removes one
---@field aliases table<string, string|false>? other names for its values
---@field also_named string[]? other names for itself
---@field level_in string? the setting to suggest when a switch is given a number
---@field also_answered_as integer? a second command byte that its replies may have
---@field also_reads table<string, integer>? a second code for a value
---@field ask_first boolean? skip the set if the value is there already
---@field set_timeout number? seconds that a set may take
---@field busy number? seconds that the display may be deaf after a set
---@field doubtful table? for baud: codes whose ack is checked by asking

---@class ctouch.ModelOptions
---@field name string
---@field extends string?
---@field baud integer?
---@field settings table<string, ctouch.SettingOptions|false>?
---@field keys table<string, integer|false>?
---@field key_aliases table<string, string|false>?
---@field key_changes table<string, string|false>? the setting that each key changes

--- Settings by name, or a pause.
---@class ctouch.StepOptions
---@field power boolean?
---@field input string?
---@field volume integer?
---@field mute boolean?
---@field on any the displays that this step is for
---@field optional string[]? settings that are skipped where unsupported
---@field stagger ctouch.Duration? from one power-on to the next
---@field wait ctouch.Duration?
---@field [string] any

---@alias ctouch.SceneSpec ctouch.StepOptions|ctouch.StepOptions[]

---@class ctouch.CalendarOptions
---@field zone string? for floating and all-day events; default: the machine's
---@field free boolean? false leaves out events marked free
---@field only string|string[]|(fun(event: table): any)|nil
---@field refresh ctouch.Duration? of a link; default 15 minutes
---@field user_agent string? of a link
---@field ca string? of a link: a PEM file of certificates to trust

---@class ctouch.ExecuteOptions
---@field [integer] string|number the program, then its arguments
---@field input string? its stdin
---@field timeout ctouch.Duration? default 60 seconds

---@class ctouch.HeartbeatOptions
---@field url string
---@field every ctouch.Duration? default 5 minutes
---@field ca string? a PEM file of certificates to trust

---@class ctouch.SimulateOptions
---@field state table<string, boolean|integer|string>? settings that change at once
---@field fault "silent"|"lost"|"late"|"doubled"|"split"|"cut"|"noise"|"echo"|"wrong_id"|"nak"|"mismatch"|"hang_up"|"outage"|"offline"|false|nil
---@field times integer? how many requests the fault hits
---@field switch ctouch.Duration?
---@field boot ctouch.Duration?
---@field starting "deaf"|"standby"|"on"|"naks"|nil
---@field stop ctouch.Duration?
---@field stopping "on"|"deaf"|nil
---@field boot_input string|false|nil
---@field boot_input_after ctouch.Duration?
