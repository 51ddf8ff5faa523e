-- Another program on state/usage.db.
local product = require "spec.support.product"

local PROGRAM = [[
import sqlite3, sys, time
connection = sqlite3.connect("state/usage.db", isolation_level=None, timeout=20)
for statement in sys.argv[1].split(";"):
    for row in connection.execute(statement):
        print(*row)
if connection.in_transaction:
    print("locked", flush=True)
    time.sleep(120)
]]

--- Starts it on some statements, whose rows it prints. It stays in a transaction that they leave open.
return function(statements)
    return product.start { "-c", PROGRAM, statements, program = "python3", env = { LD_PRELOAD = false } }
end
