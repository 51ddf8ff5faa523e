---@meta ctouch.core
-- The C module's types, for lua-language-server. docs/core.md describes it.

---@class ctouch.core.Reply
---@field kind "ack"|"nak"
---@field id integer
---@field command integer
---@field value integer

---@class ctouch.core.Decoder
---@field feed fun(self: ctouch.core.Decoder, bytes: string): ctouch.core.Reply[]

---@class ctouch.core.Line
---@field request fun(self: ctouch.core.Line, command: integer, id: integer, data: integer, policy: table?, handler: function|table): integer?, string?
---@field cancel fun(self: ctouch.core.Line, ticket: integer)
---@field tap fun(self: ctouch.core.Line, handler: fun(direction: string, bytes: string)?)
---@field set_baud fun(self: ctouch.core.Line, baud: integer): true?, string?
---@field disconnect fun(self: ctouch.core.Line)
---@field feed fun(self: ctouch.core.Line, bytes: string)
---@field plug fun(self: ctouch.core.Line, plugged: boolean)
---@field close fun(self: ctouch.core.Line)

---@class ctouch.core
---@field version string
---@field encode fun(command: integer, id: integer, data: integer): string
---@field decoder fun(): ctouch.core.Decoder
---@field tcp fun(host: string, port: integer): ctouch.core.Line
---@field serial fun(path: string, baud: integer): ctouch.core.Line
---@field memory fun(like: "serial"|"tcp"|nil): ctouch.core.Line
---@field step fun(seconds: number?)
---@field now fun(): number
---@field internal table<string, function>
local core = {}

return core
