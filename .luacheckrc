std = "lua54"
-- StyLua wraps the code, and leaves a long message on one line, where grep finds it.
max_line_length = false
self = false

files["spec"] = { std = "+busted" }
