-- The kinds of callback: how each is called, and what it must return.
local check = require "skoop.values.check"
local core = require "skoop.core"

local traced_kind = core.traced_kind

---@class skoop.Role
---@field name string as the user wrote it
---@field dim integer
---@field noises integer
---@field noise? skoop.Noise[] whose values are w
---@field levels? table<integer, integer> as in skoop.Model
---@field call fun(f: function, x: any[], w: any[], p: table, t: any): any, any
---@field gives? "state"|"diffusion" what it returns, if that has an entry or a row for each coordinate
---@field is_complex? boolean whether its values may be complex
---@field order? string its arguments, as letters of "xwpt", unless `call` changes them or the result
---@field past? integer how many of its `noises` are the past of a delay equation
---@field time_argument? integer the place of t among the arguments
---@field size? integer how many values it returns, if that is known beforehand
---@field read fun(role: skoop.Role, result: any): any[]?, integer|string|nil the values and, for a matrix, its number
---of columns; or nil and a complaint
---@private

local roles = {
  COMPLEX_STATE = "for a complex state, make the system with complex = true",
}

---@param value any
---@return boolean
function roles.is_complex(value)
  return check.is_complex(value) or traced_kind(value) == "complex"
end

---A result as a list: a single value becomes a list of one, and an array becomes tables.
---@param result any
---@return any[]
local function as_list(result)
  if type(result) == "table" then return result end
  return check.is_array(result) and result:totable() or { result }
end

---@param value any
---@return string
local function describe(value)
  local kind = traced_kind(value)
  return kind and ({ real = "a number", complex = "a complex number", condition = "a boolean" })[kind]
    or core.describe(value)
end

---@param role skoop.Role
---@param result any
---@param size integer
---@return any[]? values
---@return string? given what it is instead
local function read_numbers(role, result, size)
  local list = as_list(result)
  for i = 1, size do
    local value = list[i]
    if not (type(value) == "number" or traced_kind(value) == "real" or role.is_complex and roles.is_complex(value)) then
      local whole = list ~= result or #list ~= size
      local given = whole and describe(result) or ("%s as entry %d"):format(describe(value), i)
      return nil, role.gives and roles.is_complex(value) and given .. "; " .. roles.COMPLEX_STATE or given
    end
  end
  if #list ~= size then return nil, ("%d values"):format(#list) end
  return list
end

---@param role skoop.Role
---@param count integer
---@return string
local function list_text(role, count)
  return ("a list of %d real%s numbers"):format(count, role.is_complex and " or complex" or "")
end

---@param role skoop.Role
---@param result any
---@return any[]? values
---@return string? complaint
local function read_state(role, result)
  local values, given = read_numbers(role, result, role.size)
  if values then return values end
  if role.size == 1 and not role.is_complex then return nil, "one real number, got " .. given end
  return nil, ("%s, one for each component, got %s"):format(list_text(role, role.size), given)
end

---@param role skoop.Role
---@param result any
---@return any[]? values row by row
---@return integer|string|nil columns or a complaint
local function read_diffusion(role, result)
  local rows = as_list(result)
  local values, given
  if type(rows[1]) ~= "table" and not check.is_array(rows[1]) then
    values, given = read_numbers(role, result, role.dim)
    if values then return values end
  elseif #rows == role.dim and #rows[1] > 0 then
    values = {}
    for i = 1, role.dim do
      local row, complaint = read_numbers(role, rows[i], #rows[1])
      given = given or complaint and ("%s in row %d"):format(complaint, i)
      table.move(row or {}, 1, #rows[1], #values + 1, values)
    end
    if not given then return values, #rows[1] end
  end
  return nil, ("%s, or of %d rows of equal length, got %s"):format(list_text(role, role.dim), role.dim,
    given or ("%d rows of %d"):format(#rows, #rows[1]))
end

---@param role skoop.Role
---@param result any
---@return any[]? values
---@return string? complaint
local function read_observables(role, result)
  local values, given = read_numbers(role, result, math.max(#as_list(result), 1))
  if values then return values end
  return nil, "a real or complex number, or a list of them, got " .. given
end

---@param _ skoop.Role
---@param result any
---@return any[]? values
---@return string? complaint
local function read_condition(_, result)
  if result == nil or type(result) == "boolean" or traced_kind(result) == "condition" then
    return { core.select(result, 1, 0) }
  end
  return nil, "true or false, as x[1] > 1 is, got " .. describe(result)
end

local CALLS = {
  xwpt = function(f, x, w, p, t) return f(x, w, p, t) end,
  xpt = function(f, x, _, p, t) return f(x, p, t) end,
  xp = function(f, x, _, p) return f(x, p) end,
}

---@param name string
---@param dim integer
---@param order string
---@param read function
---@param size? integer
---@return skoop.Role
local function new(name, dim, order, read, size)
  return { name = name, dim = dim, noises = 0, size = size, read = read, order = order, call = CALLS[order],
    time_argument = (order:find "t") }
end

---A drift, a right-hand side or the step of a map.
---@param name string
---@param dim integer
---@param noise? skoop.Noise[] given if the callback takes w
---@return skoop.Role
function roles.state(name, dim, noise)
  local role = new(name, dim, noise and "xwpt" or "xpt", read_state, dim)
  role.noise, role.noises, role.gives = noise, #(noise or {}), "state"
  return role
end

---@param name string
---@param dim integer
---@return skoop.Role
function roles.diffusion(name, dim)
  local role = roles.state(name, dim)
  role.size, role.read, role.gives = nil, read_diffusion, "diffusion"
  return role
end

---@param name string
---@param dim integer
---@return skoop.Role
function roles.rate(name, dim)
  return new(name, dim, "xpt", read_state, 1)
end

---A predicate, whose value is 1 or 0.
---@param name string
---@param dim integer
---@return skoop.Role
function roles.condition(name, dim)
  return new(name, dim, "xpt", read_condition, 1)
end

---@param name string
---@param dim integer
---@return skoop.Role
function roles.restart(name, dim)
  return new(name, dim, "xp", read_state, dim)
end

---@param dim integer
---@return skoop.Role
function roles.observables(dim)
  local role = new("observables", dim, "xp", read_observables)
  role.is_complex = true
  return role
end

---@return skoop.Role
function roles.quantile()
  return { name = "quantile", dim = 1, noises = 0, size = 1, read = read_state,
    call = function(f, x, _, p) return f(x[1], p) end }
end

---Where a function was written, as "file:line: "; for the library's own, where the user is.
---@param f function
---@return string
function roles.origin(f)
  local info = debug.getinfo(f, "S")
  if info.what == "C" or info.source:find "^@skoop/" then return core.where() end
  return ("%s:%d: "):format(info.short_src, info.linedefined)
end

---Checks what a callback returned. A wrong result is an error at the callback's own line.
---@param role skoop.Role
---@param f function
---@param result any
---@param extra any a second result
---@return any[] values
---@return integer? columns
function roles.read(role, f, result, extra)
  local values, more = role:read(result)
  if extra ~= nil then values, more = nil, "one value or one list, got several values; put them in braces" end
  if not values then error(("%s%s must return %s"):format(roles.origin(f), role.name, more), 0) end
  return values, more
end

---A copy of the parameters in which reading a name that is not there is an error.
---@param params? table
---@param complex_dim? integer the real coordinates of a complex system, whose callbacks these parameters are for
---@return table
function roles.guard(params, complex_dim)
  local copy = {}
  for key, value in pairs(params or {}) do copy[key] = value end
  return setmetatable(copy, {
    complex_dim = complex_dim,
    __index = function(_, key)
      if math.type(key) == "integer" and key == #copy + 1 and key > 1 then return nil end
      check.fail("unknown parameter '%s'; %s", tostring(key), check.suggest(key, copy))
    end,
  })
end

---Whether a role's callback, with these parameters, takes a complex state.
---@param role skoop.Role
---@param params table
---@return boolean
function roles.takes_complex(role, params)
  return (getmetatable(params) or {}).complex_dim == role.dim
end

return roles
