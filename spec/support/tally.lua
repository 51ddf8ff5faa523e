-- busted's plain output, and then a line that scripts/test adds up.
return function(options)
    local handler = require("busted.outputHandlers.plainTerminal")(options)
    require("busted").subscribe({ "exit" }, function()
        print(
            ("specs: %d passed, %d failed"):format(handler.successesCount, handler.failuresCount + handler.errorsCount)
        )
        return nil, true
    end)
    return handler
end
