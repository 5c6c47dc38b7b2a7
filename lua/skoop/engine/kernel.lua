-- A callback made ready for use in graphs: as its own expression where that is proven to mean the same, and
-- otherwise as a call of the function itself for every lane.
local bytecode = require "skoop.engine.bytecode"
local check = require "skoop.values.check"
local complex_states = require "skoop.engine.complex_states"
local core = require "skoop.core"
local delays = require "skoop.engine.delays"
local errors = require "skoop.values.errors"
local lists = require "skoop.engine.lists"
local native = require "skoop.engine.native"
local plain = require "skoop.engine.plain"
local roles = require "skoop.engine.roles"
local trace = require "skoop.engine.trace"

-- Deeper than any sane callback, and reached within a second by one that runs its own system.
local MOST_FRAMES = 2000

-- A central difference moves by the cube root of the rounding unit, which balances its two errors, times the size of
-- the components that move. Near 0 that size counts as SMALLEST_SIZE.
local DIFFERENCE_STEP, SMALLEST_SIZE = 6e-6, 1e-3

-- A trace agrees with its function to RELATIVE_SLACK, which leaves room for long chains of elementary functions, plus
-- ABSOLUTE_SLACK, the rounding of terms near 1. Where larger terms cancel, a NUDGE of the arguments shows their size;
-- NUDGE times the change that it makes is thousands of rounding units of those terms.
local RELATIVE_SLACK, ABSOLUTE_SLACK, NUDGE = 1e-9, 1e-15, 1e-6

-- Where a function that takes `...` is tried for a dependence on time: at no round period, and over several scales.
local LATER_TIMES = { 0.0137, 0.618, 7.39, 314.7, 27183.1 }

local operations, split = core.operations, complex_states.split

---Its arguments are one list: x, w and t. Its values are real; complex ones are split into their two parts.
---@class skoop.Kernel
---@field role skoop.Role
---@field size integer how many values
---@field columns? integer
---@field is_complex boolean
---@field graph? userdata if it was traced
---@field values? any[] in that graph
---@field external? userdata if it is called
---@field obstacle? skoop.Obstacle why it is called
---@field sample? number[] arguments at which it can be called
---@field is_native? boolean
---@field uses_time? boolean if it is not traced
---@field constants? number[] a native function's further arguments
---@private
local Kernel = {}
Kernel.__index = Kernel

---@param values any[]
---@return boolean
local function any_complex(values)
  for _, value in ipairs(values) do
    if type(value) ~= "number" and roles.is_complex(value) then return true end
  end
  return false
end

---@param kernel skoop.Kernel
---@param values any[]
---@param columns? integer
local function take_shape(kernel, values, columns)
  kernel.is_complex, kernel.columns = any_complex(values), columns
  kernel.size = #values * (kernel.is_complex and 2 or 1)
end

---Calls the function on numbers.
---@param kernel skoop.Kernel
---@param row number[] the arguments
---@return any ...
local function call(kernel, row)
  local dim, noises = kernel.role.dim, kernel.role.noises
  return kernel.role.call(kernel.f, table.move(row, 1, dim, 1, {}), table.move(row, dim + 1, dim + noises, 1, {}),
    kernel.params, row[dim + noises + 1])
end

---The kernel's values, from what the function returned.
---@param kernel skoop.Kernel
---@param result any
---@param extra any
---@return number[]
local function read(kernel, result, extra)
  local values, columns = roles.read(kernel.role, kernel.f, result, extra)
  if kernel.is_complex then values = split(values) end
  if #values ~= kernel.size or columns ~= kernel.columns or not kernel.role.size and any_complex(values) then
    error(("%s%s must return the same number of values at every call, and sk.complex values always or never")
      :format(roles.origin(kernel.f), kernel.role.name), 0)
  end
  return values
end

---The kernel's values from the function itself.
---@param kernel skoop.Kernel
---@param row number[] the arguments
---@return number[]
local function plain_values(kernel, row)
  return read(kernel, call(kernel, row))
end

---From now on the function is called.
---@param obstacle? skoop.Obstacle why the trace, if there was one, is void
function Kernel:fall_back(obstacle)
  if obstacle then self.graph, self.values, self.obstacle = nil, nil, obstacle end
  self.external = plain.external(self, function(result, extra) return read(self, result, extra) end)
end

---@param f function|userdata
---@param role skoop.Role
---@param params table from roles.guard
---@param sample number[] arguments at which the function can be called
---@param trusted? boolean the library's own, which is neither watched nor checked
---@return skoop.Kernel
function Kernel.new(f, role, params, sample, trusted)
  sample = delays.completed(role, sample)
  local kernel = setmetatable({ f = f, role = role, params = params, sample = sample, trusted = trusted,
    is_complex = false }, Kernel)
  if native.adopt(kernel) then return kernel end
  if not trusted and roles.takes_complex(role, params) then
    role = complex_states.role(role)
    kernel.role = role
  end
  local traced, obstacle = trace(f, role, params, trusted)
  if traced then
    take_shape(kernel, traced.values, traced.columns)
    kernel.graph, kernel.values = traced.graph, kernel.is_complex and split(traced.values) or traced.values
    return kernel
  end
  -- Lua's own limit on recursion is minutes away when every level is traced first.
  if debug.getinfo(MOST_FRAMES, "l") then
    error(("%scalls are nested more than %d deep; does %s run its own system?"):format(roles.origin(f), MOST_FRAMES,
      role.name), 0)
  end
  kernel.size = role.size
  -- This call also raises the callback's own errors, which are not the tracer's to report.
  if not (obstacle.has_effects and role.size) then take_shape(kernel, roles.read(role, f, call(kernel, sample))) end
  kernel:fall_back(obstacle)
  return kernel
end

---@param values any[]
---@param which? integer[]
---@return any[]
local function pick(values, which)
  if not which then return values end
  local picked = {}
  for k, index in ipairs(which) do picked[k] = values[index] end
  return picked
end

---The values at arguments that belong to another graph.
---@param graph userdata
---@param arguments any[]
---@param which? integer[] the values wanted; all if left out
---@return any[]
function Kernel:apply(graph, arguments, which)
  arguments = delays.completed(self.role, arguments, graph)
  if self.external then return pick(graph:call(self.external, lists.joined(arguments, self.constants)), which) end
  return graph:substitute(self.graph, pick(self.values, which), arguments)
end

---A traced kernel with other values of its graph in place of its own.
---@param values any[]
---@return skoop.Kernel
function Kernel:with(values)
  return setmetatable({ values = values, size = #values, external = false }, { __index = self })
end

---The derivative of the values as x moves along `direction`: exact if the kernel was traced, else a central difference.
---@param graph userdata
---@param arguments any[]
---@param direction any[]
---@param which? integer[]
---@return any[]
function Kernel:slope(graph, arguments, direction, which)
  arguments = delays.completed(self.role, arguments, graph)
  local n, dim = #arguments, self.role.dim
  if self.graph then
    local rates, extended = {}, table.move(arguments, 1, n, 1, {})
    for i = 1, n do rates[i] = i <= dim and direction[i] ~= 0 and self.graph:input(n + i) or 0 end
    table.move(direction, 1, dim, n + 1, extended)
    return graph:substitute(self.graph, self.graph:derivative(pick(self.values, which), rates), extended)
  end
  local overlap, length = 0, 1e-300 -- so that a direction of 0 gives 0
  for i = 1, dim do
    overlap, length = overlap + operations.abs(arguments[i] * direction[i]), length + direction[i] * direction[i]
  end
  local step = DIFFERENCE_STEP * (overlap / length + SMALLEST_SIZE)
  local ahead, behind = table.move(arguments, 1, n, 1, {}), table.move(arguments, 1, n, 1, {})
  for i = 1, dim do ahead[i], behind[i] = ahead[i] + step * direction[i], behind[i] - step * direction[i] end
  ahead, behind = self:apply(graph, ahead, which), self:apply(graph, behind, which)
  for k = 1, #ahead do ahead[k] = (ahead[k] - behind[k]) / (2 * step) end
  return ahead
end

---Whether the function gives other values at later times than at its sample.
---@param kernel skoop.Kernel
---@return boolean
local function changes_with_time(kernel)
  local row, last = lists.copy(kernel.sample), kernel.role.dim + kernel.role.noises + 1
  -- A term such as x sin t would hide at x = 0.
  for _, shift in ipairs { 0, LATER_TIMES[1] } do
    for i = 1, kernel.role.dim do row[i] = kernel.sample[i] + shift end
    row[last] = kernel.sample[last]
    local ok, values = errors.try(plain_values, kernel, row)
    local first = ok and lists.copy(values)
    for _, later in ipairs(ok and LATER_TIMES or {}) do
      row[last] = kernel.sample[last] + later
      ok, values = errors.try(plain_values, kernel, row)
      for k = 1, kernel.size do
        if not ok or values[k] ~= first[k] and first[k] == first[k] then return true end
      end
    end
  end
  return false
end

---Whether the values depend on t. For a function that is called, whether its code can use t; if it takes
---`...`, it is tried.
---@return boolean
function Kernel:is_timed()
  local role = self.role
  if self.graph then return self.graph:inputs_of(self.values)[role.dim + role.noises + 1] or false end
  if self.uses_time == nil then
    local use = role.time_argument and bytecode.use_of_argument(self.f, role.time_argument) or "nothing"
    self.uses_time = use ~= "nothing" and (use ~= "unknown" or changes_with_time(self))
  end
  return self.uses_time
end

---@param called number
---@param taped number
---@param nearby number the traced value at nudged arguments
---@return boolean
local function agree(called, taped, nearby)
  if called == taped or called ~= called and taped ~= taped then return true end
  local moved = math.abs(nearby - taped)
  return math.abs(called - taped) <= RELATIVE_SLACK * math.min(math.abs(called), math.abs(taped)) + ABSOLUTE_SLACK
    + (moved < math.huge and NUDGE * moved or 0)
end

---The values at each row of arguments, finite or not: from the trace if there is one, and otherwise from calls.
---@param points skoop.Array
---@return skoop.Array
function Kernel:at(points)
  points = delays.completed_rows(self.role, points)
  local graph = self.graph or core.graph()
  local values = self.values or self:apply(graph, lists.inputs(graph, 1, points.shape[2]))
  return core.record({
    points = points, observe = { graph = graph, values = values }, on_divergence = "keep", is_local = true,
  }):reshape(#points, #values)
end

---Compares the trace with the function itself, and falls back if they differ.
---@param rows number[][] arguments
---@return boolean kept
function Kernel:verify(rows)
  if not self.graph or self.trusted or #rows == 0 then return true end
  local points = delays.completed_rows(self.role, core.to_array(rows, "samples"), true)
  rows = points:totable()
  local taped = self:at(points):totable()
  local nearby = self:at(points * (1 + NUDGE * operations.cos(2 * core.range(#rows[1])))):totable()
  for i, row in ipairs(rows) do
    local ok, called = errors.try(plain_values, self, row)
    for k = 1, self.size do
      if not (ok and agree(called[k], taped[i][k], nearby[i][k])) then
        local outcome = ok and ("%.17g in Lua and %.17g when traced"):format(called[k], taped[i][k])
          or "an error in Lua"
        self:fall_back { where = roles.origin(self.f),
          text = ("at x[1] = %g it gives %s; keep to arithmetic on floats, "
          .. "math functions, sk.where and sk.eq"):format(row[1], outcome) }
        return false
      end
    end
  end
  return true
end

local warned = setmetatable({}, { __mode = "k" })

---Says, once for each function, why it runs slowly.
function Kernel:warn_if_slow()
  if not self.obstacle or warned[self.f] then return end
  warned[self.f] = true
  check.warn("%s runs as plain Lua, which is much slower: %s%s", self.role.name, self.obstacle.where,
    self.obstacle.text)
end

return Kernel
