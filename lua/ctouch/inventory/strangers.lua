-- Internal. Finds the rows of an asset register that are no CTOUCH display.
local cells = require "ctouch.inventory.cells"
local headings = require "ctouch.inventory.headings"

local KINDS = "category assettype devicetype assetcategory kind type soort categorie apparaattype kategorie "
    .. "geratetyp geraetetyp typ typedappareil"
local MAKERS = "make manufacturer brand merk fabrikant hersteller marke marque fabricant vendor"
local DEVICES = headings.set(
    "printer printers drucker imprimante mfp copier scanner laserjet pc desktop computer ordinateur laptop laptops "
        .. "notebook chromebook tablet ipad switch router firewall server accesspoint ap wap nas ups phone telefoon "
        .. "telefon telephone camera kamera projector beamer projecteur videoprojecteur"
)
local SCREENS = headings.set "display screen touchscreen scherm digibord bildschirm ecran panel board ctouch"
local ADVICE = "choose the rows with `only`"

local function is_other_device(cell)
    local other = DEVICES[headings.fold(cell)]
    for word in headings.plain(cell):gmatch("%a+") do
        if SCREENS[word] then
            return false
        end
        other = other or DEVICES[word]
    end
    return other
end

local function is_ours(cell)
    return headings.fold(cell):find("ctouch", 1, true)
end

local function sounds_like_a_printer(name)
    name = name:lower()
    return name:find("printer", 1, true) or name:find("drucker", 1, true) or name:find("imprimante", 1, true)
end

--- A row that names a known model is a display, whatever else it says.
---@param grid ctouch.Grid
---@param chosen table<string, integer[]>
---@param model_of fun(cell: string): string|false
return function(grid, chosen, model_of)
    local kind, maker = grid:find(KINDS), grid:find(MAKERS)
    local model, name = chosen.model and chosen.model[1], chosen.name and chosen.name[1]
    local tells_makers_apart = maker and grid:any(maker, is_ours)
    for at, row in grid:each() do
        local has_model = not cells.NOTHING[row[model] or ""]
        if not (has_model and model_of(row[model])) then
            local other_maker = not cells.is_stopgap(row[maker] or "") and not is_ours(row[maker])
            if is_other_device(row[kind] or "") then
                grid:leave_out(at, kind, "not a display; " .. ADVICE)
            elseif other_maker and tells_makers_apart then
                grid:leave_out(at, maker, "not made by CTOUCH; " .. ADVICE)
            elseif other_maker then
                grid:doubt(maker, "taken for a display, though not made by CTOUCH; " .. ADVICE, at)
            elseif sounds_like_a_printer(row[name] or "") then
                grid:doubt(name, "taken for a display, though it sounds like a printer; " .. ADVICE, at)
            end
        end
    end
end
