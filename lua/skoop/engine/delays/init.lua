-- Delay equations: the option, and how callbacks get their last argument. Inside a kernel, the past lies between w and
-- t, one delay after the other. engine/delays/tracks.lua brings it from the driver.
local check = require "skoop.values.check"
local complex_states = require "skoop.engine.complex_states"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"

-- Each is a copy of the state among a callback's arguments.
local MOST_DELAYS = 256
-- A delay of a map is a whole number of steps but for this share.
local ROUNDING = 1e-9

local delays = {}

---What gives the past in a graph. In a graph without one, the past is the present state.
---@class skoop.PastReader
---@field at fun(self: skoop.PastReader, x: any[], t: any): any[]
---@field shares table<any, number> of the step, for those times at which that is a constant
---@field origin any the start of the step
---@field span any and its length
---@field version integer of the paths, whose past it gives
---@private

---@type table<userdata, skoop.PastReader>
delays.readers = setmetatable({}, { __mode = "k" })

---@type skoop.Checker
local function delay(value, name)
  return check.that(type(value) == "number" and value >= 0 and value < math.huge, value, name,
    "a time that is not negative, since the future is not known") + 0.0
end

---A rule for check.options.
---@type skoop.Checker
function delays.check(value, name)
  local given = (type(value) == "number" or type(value) == "function") and { value }
    or check.is_array(value) and value:totable() or value
  local list = check.list_of(function(entry, own) return type(entry) == "function" and entry or delay(entry, own) end,
    ("a list of at most %d times"):format(MOST_DELAYS), MOST_DELAYS)(given, name)
  return list[1] and list
end

---A system's delays as numbers; nil if it has none.
---@param system skoop.System
---@param params table from roles.guard
---@return number[]?
function delays.of(system, params)
  return system.delays and lists.of(#system.delays, function(k)
    local given = system.delays[k]
    if type(given) == "function" then given = given(params) end
    return delay(given, ("delays[%d]"):format(k))
  end)
end

---The steps of a map in each of its delays.
---@param list number[]
---@param dt number
---@return integer[]
function delays.in_steps(list, dt)
  return lists.of(#list, function(k)
    local steps = math.floor(list[k] / dt + 0.5)
    check.that(math.abs(list[k] / dt - steps) <= ROUNDING * steps, list[k], ("delays[%d] of a map"):format(k),
      ("a whole number of steps of dt = %g"):format(dt))
    return steps
  end)
end

---A role whose callback also takes the past.
---@param role skoop.Role of a callback that takes t
---@param count integer of the delays
---@param is_complex? boolean
---@return skoop.Role
function delays.role(role, count, is_complex)
  local own, dim, noises = lists.copy(role), role.dim, role.noises
  own.past, own.noises, own.order = count * dim, noises + count * dim, nil
  ---@type fun(f: function, x: any[], w: any[], p: table, t: any): any, any
  own.call = function(f, x, w, p, t)
    local past = lists.of(count, function(k)
      local state = table.move(w, noises + (k - 1) * dim + 1, noises + k * dim, 1, {})
      return is_complex and complex_states.joined(state) or state
    end)
    if role.noise then return f(x, table.move(w, 1, noises, 1, {}), p, t, past) end
    return f(x, p, t, past)
  end
  return own
end

---A kernel's arguments with the past among them, if it takes one and they lack it.
---@param role skoop.Role
---@param arguments any[] x, w and t
---@param graph? userdata
---@return any[]
function delays.completed(role, arguments, graph)
  if not role.past or #arguments > role.dim + role.noises then return arguments end
  local x, t, reader = table.move(arguments, 1, role.dim, 1, {}), arguments[#arguments], delays.readers[graph or false]
  local past = reader and reader:at(x, t) or lists.of(role.past, function(n) return x[(n - 1) % role.dim + 1] end)
  return lists.joined(table.move(arguments, 1, #arguments - 1, 1, {}), past, { t })
end

---The same for rows of numbers. The past is the state of other rows, or without `is_mixed` of the row itself.
---@param role skoop.Role
---@param rows skoop.Array
---@param is_mixed? boolean
---@return skoop.Array
function delays.completed_rows(role, rows, is_mixed)
  if not role.past or rows.shape[2] > role.dim + role.noises then return rows end
  local parts, states = { rows:slice(nil, { 1, -2 }) }, rows:slice(nil, { 1, role.dim })
  for k = 1, role.past // role.dim do
    table.insert(parts, is_mixed and core.take_rows(states, (core.range(#rows) + k) % #rows) or states)
  end
  table.insert(parts, rows:slice(nil, { -1, -1 }))
  return core.concat(parts, 2)
end

---The time t + c h of a stage. Where c is also its share of the driver's step, the past there needs no division.
---@param graph userdata
---@param t any
---@param h any
---@param c any
---@return any
function delays.stage_time(graph, t, h, c)
  local time, reader = t + h * c, delays.readers[graph]
  if reader and type(c) == "number" and rawequal(t, reader.origin) and rawequal(h, reader.span) then
    reader.shares[time] = c
  end
  return time
end

---From now on, callbacks in this graph see the past of that version of the paths.
---@param graph userdata
---@param version integer
function delays.follow(graph, version)
  if delays.readers[graph] then delays.readers[graph].version = version end
end

return delays
