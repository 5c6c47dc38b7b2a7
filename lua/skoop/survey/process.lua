-- A model in the one form that the survey and the grid know: drift, noise and jumps, between limits. A map is a jump at
-- rate 1, and periodic time is a last coordinate.
local bounds = require "skoop.engine.bounds"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local diffusion = require "skoop.engine.diffusion"
local errors = require "skoop.values.errors"
local lists = require "skoop.engine.lists"
local quadrature = require "skoop.engine.quadrature"

local joined = lists.joined

-- A callback that raises is asked again for halves of the points, this many times over.
local MOST_HALVINGS = 10

-- A central difference over this share of a coordinate's scale balances rounding against curvature. Newton's method has
-- converged when it moves by less; it doubles the digits at each step, so it soon does or never.
local NUDGE, NEWTON_STEPS = 1e-5, 12

---Where a coordinate ends. Beside a `singular` limit there is room without end, as on a logarithmic axis; at a
---`natural` one the noise vanishes; beyond a `void` one the callbacks have no value, though paths may get there.
---@class skoop.Limit
---@field at number
---@field rule "wrap"|"reflect"|"absorb"|"restart"|"natural"|"singular"|"void"
---@field restart? skoop.Kernel
---@private

---@class skoop.Process
---@field model skoop.Model
---@field dim integer the model's, and one more for periodic time
---@field clock? integer the axis of that time
---@field start number[]
---@field t0 number
---@field dt number of a map
---@field is_map boolean
---@field is_plain boolean whether a callback runs as plain Lua
---@field limits { [1]: skoop.Limit?, [2]: skoop.Limit?, values: number[]? }[] lower and upper, or all the
---values
---@field jumps { rate: skoop.Kernel?, to: skoop.Kernel, noise: skoop.Noise[], sources: skoop.Source[] }[]
---@private
local Process = {}
Process.__index = Process

---@param model skoop.Model
---@param options table
---@param is_frozen? boolean whether to hold periodic time at its start
---@return skoop.Process
function Process.new(model, options, is_frozen)
  local t0, is_map = options.t0 or 0, model.traits.is_discrete or false
  local self = setmetatable({
    model = model, dim = model.dim, start = options.x0[1]:totable(), t0 = t0, dt = options.dt or 1, is_map = is_map,
    jumps = is_map and { { to = model.drift, noise = {}, sources = model.sources } } or model.jumps or {}, limits = {},
  }, Process)
  for j, source in ipairs(is_map and model.sources or {}) do self.jumps[1].noise[j] = source.noise end
  for i = 1, model.dim do
    local levels = model.levels and model.levels[i]
    self.limits[i] = { model.bounds[i].lower, model.bounds[i].upper, values = levels and lists.range(1, levels) }
  end
  if model.period and model:is_timed() and not is_frozen then
    self.dim, self.clock, self.start[model.dim + 1] = model.dim + 1, model.dim + 1, 0
    self.limits[self.dim] = is_map and { values = lists.range(0, math.floor(model.period / self.dt + 0.5)) }
      or { { at = 0, rule = "wrap" }, { at = model.period, rule = "wrap" } }
  end
  for _, kernel in ipairs(model.kernels) do
    self.is_plain = self.is_plain or kernel.external and not kernel.is_native
  end
  return self
end

---@param x any[]
---@return any[] state
---@return any time
function Process:parts(x)
  local clock = x[self.model.dim + 1]
  return table.move(x, 1, self.model.dim, 1, {}),
    self.dim == self.model.dim and self.t0 or self.t0 + (self.is_map and clock * self.dt or clock)
end

---Ito's drift.
---@param graph userdata
---@param x any[]
---@return any[]
function Process:drift(graph, x)
  if self.is_map then return core.zeros({ self.dim }):totable() end
  local model, state, t = self.model, self:parts(x)
  local b = model.diffusion and diffusion.equation(model, graph, t, 0).drift(state, 0)
    or model.drift:apply(graph, joined(state, { t }))
  return joined(b, { self.dim > model.dim and 1 or nil })
end

---The vector field of each Wiener process.
---@param graph userdata
---@param x any[]
---@return any[][]
function Process:fields(graph, x)
  local state, t = self:parts(x)
  local fields = diffusion.fields(self.model, graph, joined(state, { t }))
  for _, field in ipairs(fields) do field[self.dim] = field[self.dim] or 0 end
  return fields
end

---The generator of the drift and the noise, applied to smooth functions: b . grad f + (1/2) sum of g' (Hessian f) g.
---@param graph userdata
---@param x any[]
---@param build fun(x: any[]): any[] the functions
---@return any[]
function Process:generate(graph, x, build)
  local own, dim = core.graph(), self.dim
  local direction = joined(lists.inputs(own, dim + 1, dim), core.zeros({ dim }):totable())
  local first = own:derivative(build(lists.inputs(own, 1, dim)), direction)
  local second, sums = own:derivative(first, direction), graph:substitute(own, first, joined(x, self:drift(graph, x)))
  for _, field in ipairs(self:fields(graph, x)) do
    for k, term in ipairs(graph:substitute(own, second, joined(x, field))) do
      sums[k] = core.multiply_add(term, 0.5, sums[k])
    end
  end
  return sums
end

---@param graph userdata
---@param jump table
---@param x any[]
---@return any
function Process:rate(graph, jump, x)
  local state, t = self:parts(x)
  return jump.rate and jump.rate:apply(graph, joined(state, { t }))[1] or 1
end

---A central value of each noise of a jump.
---@param jump table
---@return number[]
function Process.mean_noise(jump)
  return lists.of(#jump.noise, function(j) return quadrature.rule(jump.noise[j], 1).values[1] end)
end

---Where a jump aims, walls apart.
---@param graph userdata
---@param jump table
---@param x any[]
---@param w any[]
---@return any[]
function Process:aim(graph, jump, x, w)
  local state, t = self:parts(x)
  local y = jump.to and jump.to:apply(graph, joined(state, w, { t }))
    or lists.of(#state, function(i) return state[i] + jump.change[i] end)
  if self.dim > #y then
    y[self.dim] = self.is_map and (x[self.dim] + 1) % #self.limits[self.dim].values or x[self.dim]
  end
  return y
end

---What the walls make of a state.
---@param graph userdata
---@param y any[]
---@return any[] state
---@return any is_absorbed a condition
function Process:settle(graph, y)
  local state, is_absorbed = bounds.settle(self.model, graph, y)
  return joined(state, { y[self.model.dim + 1] }), is_absorbed
end

---@param job table
---@param points skoop.Array
---@param depth integer
---@return skoop.Array
local function record(job, points, depth)
  job.points = points
  local ok, values = errors.try(core.record, job)
  if ok and values then return values:reshape(#points, #job.observe.values) end
  if #points == 1 or depth == MOST_HALVINGS then return core.zeros { #points, #job.observe.values } / 0 end
  local half = #points // 2
  return core.concat({ record(job, dense.rows(points, 1, half), depth + 1),
    record(job, dense.rows(points, half + 1, #points - half), depth + 1) }, 1)
end

---A function from points to the values of some expressions there. Where a callback raises, they are NaN: the grid asks
---at states that no path need visit.
---@param width integer of the points
---@param build fun(graph: userdata, x: any[]): any[]
---@return fun(points: skoop.Array): skoop.Array
function Process.tabulator(width, build)
  local graph = core.graph()
  local job = { observe = { graph = graph, values = build(graph, lists.inputs(graph, 1, width)) },
    on_divergence = "keep", is_local = true }
  return function(points) return record(job, points, 0) end
end

---A row for each point: the drift b, then by rows the matrix a of the generator's second derivatives.
---@param points skoop.Array
---@return skoop.Array
function Process:coefficients(points)
  self.tabulate = self.tabulate or Process.tabulator(self.dim, function(graph, x)
    local values, fields = self:drift(graph, x), self:fields(graph, x)
    for i = 1, self.dim do
      for j = 1, self.dim do
        local sum = 0
        for _, g in ipairs(fields) do
          if g[i] ~= 0 and g[j] ~= 0 then sum = sum + g[i] * g[j] * 0.5 end
        end
        values[#values + 1], self.is_correlated = sum, self.is_correlated or i ~= j and sum ~= 0
      end
    end
    return values
  end)
  return self.tabulate(points)
end

---The drift at a state, and its Jacobian matrix. A jump, or a map, adds its move under its mean noise.
---@param state skoop.Array
---@param scale skoop.Array of each coordinate
---@return skoop.Array drift
---@return skoop.Array jacobian
function Process:linearise(state, scale)
  self.tabulate_drift = self.tabulate_drift or Process.tabulator(self.dim, function(graph, x)
    local drift = self:drift(graph, x)
    for _, jump in ipairs(self.jumps) do
      local rate, y = self:rate(graph, jump, x), self:aim(graph, jump, x, Process.mean_noise(jump))
      for i = 1, #x do drift[i] = drift[i] + rate * (y[i] - x[i]) end
    end
    return drift
  end)
  local dim, steps = self.dim, NUDGE * scale
  local nudges = dense.identity(dim) * steps
  local values = self.tabulate_drift(core.concat({ nudges, -nudges, core.zeros { 1, dim } }, 1) + state)
  return values[2 * dim + 1], (dense.rows(values, 1, dim) - dense.rows(values, dim + 1, dim)):t() / (2 * steps)
end

---A zero of the drift, by Newton's method.
---@param state skoop.Array to begin with
---@param scale skoop.Array
---@return skoop.Array? zero nil if none is found within the limits
---@return skoop.Array? jacobian there, with the coordinates in units of the scale
function Process:equilibrium(state, scale)
  if self.model:is_timed() then return nil end
  for _ = 1, NEWTON_STEPS do
    local drift, jacobian = self:linearise(state, scale)
    if core.find_nonfinite(jacobian) or core.find_nonfinite(drift) then return nil end
    jacobian = jacobian * scale / dense.column(scale)
    local move, condition = core.solve(jacobian, dense.column(drift / scale))
    if condition < dense.epsilon then return nil end
    state = state - move:reshape(#state) * scale
    for i, limits in ipairs(self.limits) do
      if limits[1] and state[i] <= limits[1].at or limits[2] and state[i] >= limits[2].at then return nil end
    end
    if move:norm() < NUDGE then return state, jacobian end
  end
  return nil
end

---The zero of the drift that Newton's method finds, if it attracts.
---@param state skoop.Array
---@param scale skoop.Array
---@return skoop.Array? zero
---@return skoop.Array? rates the eigenvalues of the linearised drift, unless it is a map
function Process:stable_point(state, scale)
  local zero, jacobian = self:equilibrium(state, scale)
  if not zero then return nil end
  local rates = core.eig(jacobian)
  if self.is_map then return (rates + 1):abs():max() < 1 and zero or nil end
  if rates.re:max() >= 0 then return nil end
  return zero, rates
end

---Whether all that is random in it is normal, and so can be scaled down to nothing.
---@return boolean
function Process:is_gaussian()
  if self.model.jumps then return false end
  for _, source in ipairs(self.model.sources) do
    if source.noise.kind ~= "normal" or not self.is_map then return false end
  end
  return true
end

---1 for each row whose entries are all finite, else 0.
---@param a skoop.Array a matrix
---@return skoop.Array
function Process.finite_rows(a)
  return core.operations.eq((a - a):sum(2), 0)
end

return Process
