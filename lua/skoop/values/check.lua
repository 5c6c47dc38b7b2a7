-- Checks of arguments and options. Errors and warnings point at the user's line, however deep they arise.
-- A checker takes (value, name) and returns the value in its normal form, or raises.
local core = require "skoop.core"
local keys = require "skoop.values.keys"

local check = {}

---@alias skoop.Checker fun(value: any, name: string): any

---Raises an error at the user's line.
---@param format string
---@param ... any
function check.fail(format, ...)
  error(core.where() .. format:format(...), 0)
end

---Writes a warning to standard error, unless the run is quiet.
---@param format string
---@param ... any
function check.warn(format, ...)
  local settings = core.settings()
  if not settings.quiet and settings.rank == 0 then
    io.stderr:write("skoop: warning: " .. core.where() .. format:format(...) .. "\n")
  end
end

---Raises "`name` must be `expected`, got `value`" unless `ok`.
---@param ok any
---@param value any
---@param name string
---@param expected string
---@return any value
function check.that(ok, value, name, expected)
  if not ok then check.fail("%s must be %s, got %s", name, expected, core.describe(value)) end
  return value
end

---@param value any
---@return boolean
function check.is_array(value)
  return getmetatable(value) == core.array_metatable
end

local complex_metatable = getmetatable(core.complex(0, 0))

---@param value any
---@return boolean
function check.is_complex(value)
  return getmetatable(value) == complex_metatable
end

---@param value any
---@return boolean
local function is_finite(value)
  return type(value) == "number" and value - value == 0
end

---A large integer as a float, so that a product with it cannot wrap round.
---@param x number
---@return number
local function unwrapping(x)
  return (x > 1 << 20 or x < -(1 << 20)) and x + 0.0 or x
end

---A finite number.
---@param value any
---@param name string
---@return number
function check.number(value, name)
  return unwrapping(check.that(is_finite(value), value, name, "a finite number"))
end

---@param value any
---@param name string
---@return number
function check.positive(value, name)
  return unwrapping(check.that(is_finite(value) and value > 0, value, name, "a positive number"))
end

---@param value any
---@param name string
---@return number
function check.nonnegative(value, name)
  return check.that(is_finite(value) and value >= 0, value, name, "a number that is not negative")
end

---A finite number or complex number, as a complex number.
---@param value any
---@param name string
---@return skoop.Complex
function check.complex(value, name)
  local z = type(value) == "number" and core.complex(value, 0) or value
  check.that(check.is_complex(z) and is_finite(z.re) and is_finite(z.im), value, name,
    "a finite real or complex number")
  return z
end

---A checker for whole numbers in a range; 1e3 counts as whole.
---@param least integer
---@param most? integer
---@return skoop.Checker
function check.whole(least, most)
  local expected = most and ("a whole number from %d to %d"):format(least, most)
    or ("a whole number of at least %d"):format(least)
  -- 2^53 keeps sums of a few counts from wrapping round, and every count exact as a float.
  most = most or 1 << 53
  return function(value, name)
    local n = type(value) == "number" and math.tointeger(value)
    if n == nil and value % 1 == 0 and value > most or n and n > most and most == 1 << 53 then
      check.fail("%s is too large: got %s, and the most is %d", name, core.describe(value), most)
    end
    check.that(n and n >= least and n <= most, value, name, expected)
    return n
  end
end

---@type skoop.Checker
check.count = check.whole(1)

---A checker for one Lua type.
---@param kind type
---@return skoop.Checker
local function of_type(kind)
  local expected = kind == "boolean" and "true or false" or "a " .. kind
  return function(value, name) return check.that(type(value) == kind, value, name, expected) end
end

check.boolean, check.string = of_type "boolean", of_type "string"
check.table, check.func = of_type "table", of_type "function"

---Accepts anything.
---@param value any
---@return any
function check.any(value)
  return value
end

---A checker for one of the given strings.
---@param ... string
---@return skoop.Checker
function check.one_of(...)
  local allowed, expected = {}, 'one of "' .. table.concat({ ... }, '", "') .. '"'
  for _, word in ipairs { ... } do allowed[word] = true end
  return function(value, name) return check.that(allowed[value], value, name, expected) end
end

---A checker for a list whose entries each pass another. It returns a new list.
---@param each skoop.Checker
---@param expected string what the list must be, for messages
---@param most? integer entries
---@return skoop.Checker
function check.list_of(each, expected, most)
  return function(value, name)
    check.that(type(value) == "table" and #value <= (most or #value) and (#value > 0 or not next(value)), value, name,
      expected)
    local list = {}
    for k = 1, #value do list[k] = each(value[k], ("%s[%d]"):format(name, k)) end
    return list
  end
end

---A checker for a list of tables of options.
---@param rules table
---@param most integer entries
---@param example string of an entry
---@return skoop.Checker
function check.tables_of(rules, most, example)
  return check.list_of(function(value, name) return check.options(value or false, name, rules) end,
    ("a list of at most %d tables, such as { %s }"):format(most, example), most)
end

---An array, or nested tables as one. The result may be the caller's own array: do not change it.
---@param value any
---@param name string
---@return skoop.Array
function check.array(value, name)
  return core.to_array(value, name)
end

---An array with no NaN or infinite entry.
---@param value any
---@param name string
---@return skoop.Array
function check.finite_array(value, name)
  local a = core.to_array(value, name)
  local at = { core.find_nonfinite(a) }
  if at[1] then
    check.that(false, core.array_get(a, table.unpack(at)), name .. "[" .. table.concat(at, "][") .. "]", "finite")
  end
  return a
end

---A finite array of one axis, real or complex; a bare number is a list of one.
---@param value any
---@param name string
---@return skoop.Array
function check.finite_list(value, name)
  local a = check.finite_array((type(value) == "number" or check.is_complex(value)) and { value } or value, name)
  return check.that(#a.shape == 1, a, name, "a list of numbers")
end

---A real, finite array of one axis that is not empty; a bare number is a list of one.
---@param value any
---@param name string
---@return skoop.Array
function check.vector(value, name)
  local a = check.finite_array(type(value) == "number" and { value } or value, name)
  check.that(#a.shape == 1 and #a > 0 and not a.is_complex, a, name, "a list of real numbers")
  return a
end

---Real, finite points as an m x dim array. One axis means dimension 1, or one point if `dim` is larger.
---@param value any
---@param name string
---@param dim? integer
---@return skoop.Array
function check.points(value, name, dim)
  local given = check.finite_array(type(value) == "number" and { value } or value, name)
  local a = given
  if #a.shape == 1 then a = core.reshape(a, dim and dim > 1 and #a == dim and { 1, dim } or { #a, 1 }) end
  local ok = #a.shape == 2 and #a > 0 and a.shape[2] > 0 and a.shape[2] == (dim or a.shape[2]) and not a.is_complex
  check.that(ok, given, name,
    dim and ("real points of dimension %d, one a row"):format(dim) or "real points, one a row")
  return a
end

---The edit distance between two words, where a swap of neighbours counts once.
---@param a string
---@param b string
---@return integer
local function distance(a, b)
  local before, above = nil, {}
  for j = 0, #b do above[j] = j end
  for i = 1, #a do
    local row = { [0] = i }
    for j = 1, #b do
      row[j] = math.min(above[j] + 1, row[j - 1] + 1, above[j - 1] + (a:byte(i) == b:byte(j) and 0 or 1))
      if i > 1 and j > 1 and a:byte(i) == b:byte(j - 1) and a:byte(i - 1) == b:byte(j) then
        row[j] = math.min(row[j], before[j - 2] + 1)
      end
    end
    before, above = above, row
  end
  return above[#b]
end

---Words to append to a message about an unknown key: the nearest known key, and all of them.
---@param key any
---@param known table<any, any>
---@return string
function check.suggest(key, known)
  local names = keys.sorted(known, function(name) return type(name) == "string" end)
  if #names == 0 then return "there are none" end
  local list = "known: " .. table.concat(names, ", ")
  if type(key) ~= "string" then return list end
  local best, least
  for _, name in ipairs(names) do
    local d = distance(key:sub(1, 40):lower(), name:sub(1, 40):lower())
    if name:find(key, 1, true) or #name > 2 and key:find(name, 1, true) then d = math.min(d, 1.5) end
    if not least or d < least then best, least = name, d end
  end
  return ("did you mean '%s'? (%s)"):format(best, list)
end

---The bands that forecasts have given as a second result. A forecast that ends a list of arguments brings its band
---along unasked, into the place of the options.
---@type table<skoop.Array, boolean>
check.is_band = setmetatable({}, { __mode = "k" })

---Checks a table of options and returns a new one with the defaults filled in.
---A rule is a checker (the option may be left out), `{ checker, default = v }` or `{ checker, required = true }`.
---@param given any the user's table, or nil
---@param caller string the function's name, for messages
---@param ... table<string, skoop.Checker|table> one or more tables of rules; a later rule wins, and false removes one
---@return table
function check.options(given, caller, ...)
  local rules = ...
  if select("#", ...) > 1 then
    rules = {}
    for _, more in ipairs { ... } do
      for key, rule in pairs(more) do rules[key] = rule or nil end
    end
  end
  if given == nil or check.is_band[given] then given = {} end
  check.that(type(given) == "table", given, caller .. ": the options", "a table")
  local unknown, missing
  for key in pairs(given) do
    if not rules[key] and (unknown == nil or tostring(key) < tostring(unknown)) then unknown = key end
  end
  if unknown ~= nil then
    check.fail("%s: unknown option '%s'; %s", caller, tostring(unknown), check.suggest(unknown, rules))
  end
  local options = {}
  for key, rule in pairs(rules) do
    local plain = type(rule) == "function"
    if given[key] ~= nil then
      options[key] = (plain and rule or rule[1])(given[key], caller .. ": " .. key)
    elseif not plain then
      if rule.required and (not missing or key < missing) then missing = key end
      options[key] = rule.default
    end
  end
  if missing then check.fail("%s: the option '%s' is required", caller, missing) end
  return options
end

return check
