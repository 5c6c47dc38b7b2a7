-- The generator applied to observables: L f = b . grad f + (1/2) sum over k of g_k' (Hessian f) g_k,
-- plus, for each jump, its rate times the mean change of f.
local Model = require "skoop.engine.model"
local bounds = require "skoop.engine.bounds"
local check = require "skoop.values.check"
local class = require "skoop.engine.class"
local core = require "skoop.core"
local diffusion = require "skoop.engine.diffusion"
local equation = require "skoop.engine.equation"
local jumps = require "skoop.engine.jumps"
local kinds = require "skoop.engine.kinds"
local lists = require "skoop.engine.lists"
local logic = require "skoop.values.logic"
local observe = require "skoop.engine.observe"
local quadrature = require "skoop.engine.quadrature"

local inputs, joined = lists.inputs, lists.joined

local generator = {}

---The first and second derivatives of the observables along a fixed direction, in a graph whose inputs are the state
---and then the direction.
---@param observer skoop.Observer
---@param caller string
---@return { graph: userdata, first: any[], second: any[] }
local function derivatives(observer, caller)
  for _, kernel in ipairs(observer.kernels) do
    if not kernel.graph then
      check.fail("%s: exact derivatives need observables that can be traced: %s", caller,
        kernel.obstacle and kernel.obstacle.where .. kernel.obstacle.text or "a native function cannot be")
    end
  end
  local graph, dim = core.graph(), observer.dim
  local values, direction = observer:apply(graph, inputs(graph, 1, dim)), inputs(graph, dim + 1, dim)
  for i = 1, dim do direction[dim + i] = 0 end
  local first = graph:derivative(values, direction)
  for k, slope in ipairs(first) do
    if slope == 0 and type(values[k]) ~= "number" then
      check.fail("%s: observable %d is a step function, whose derivatives miss its jumps; use smooth observables",
        caller, observer.is_complex and (k + 1) // 2 or k)
    end
  end
  return { graph = graph, first = first, second = graph:derivative(first, direction) }
end

---The mean of an array over some noises.
---@param noises skoop.Noise[]
---@param tabulate fun(w: number[]): skoop.Array
---@param is_rough? boolean
---@param caller string
---@return skoop.Array
local function mean_over(noises, tabulate, is_rough, caller)
  return (quadrature.settle(noises, function(n)
    return quadrature.average(lists.of(#noises, function(j) return quadrature.rule(noises[j], n) end), {}, tabulate)
  end, caller, is_rough))
end

---One jump's term of the generator at the points.
---@param model skoop.Model
---@param jump skoop.Jump
---@param observer skoop.Observer
---@param points skoop.Array
---@param t number
---@param caller string
---@return skoop.Array
local function jump_term(model, jump, observer, points, t, caller)
  local is_rough = jump.to and quadrature.is_rough({ drift = jump.to, sources = jump.sources, dim = model.dim }, caller)
  return mean_over(jump.noise, function(w)
    return observe.tabulate(points, function(graph, x)
      local rate = jump.rate:apply(graph, joined(x, { t }))[1]
      local y, absorbed = bounds.settle(model, graph, jumps.target(jump, graph, x, w, t))
      local before, after = observer:apply(graph, x), observer:apply(graph, y)
      -- f need have no value where a jump of rate 0 would lead.
      return lists.of(#before, function(k)
        return core.select(logic.eq(rate, 0), 0, rate * (core.select(absorbed, 0, after[k]) - before[k]))
      end)
    end, observer.is_complex)
  end, is_rough, caller)
end

---@param system any
---@param caller string
---@return skoop.Kind
local function kind_with_generator(system, caller)
  local kind = kinds[class.self(system, caller).kind]
  if kind.is_discrete then
    check.fail("%s: a map has no generator with derivatives; sys:pairs gives the mean of f after one step", caller)
  end
  return kind
end

---Refuses a system whose spectrum is not that of its generator's formula alone.
---@param system any
---@param caller string
---@return skoop.System
function generator.check(system, caller)
  if class.self(system, caller).events and system.events[1] then
    check.fail("%s: events are no part of the generator's formula; use sys:spectrum", caller)
  end
  for _, bound in ipairs(not kind_with_generator(system, caller).is_counted and system.bounds or {}) do
    if bound.rule and bound.rule[1] ~= "wrap" then
      check.fail("%s: walls are conditions on the eigenfunctions, which a projection on observables does not meet; "
        .. "use sys:spectrum", caller)
    end
  end
  return system
end

---The part of the generator that has derivatives.
---@param system skoop.System
---@param model skoop.Model
---@param observer skoop.Observer
---@param points skoop.Array
---@param t number
---@param caller string
---@return skoop.Array
local function motion_term(system, model, observer, points, t, caller)
  local f, dim = derivatives(observer, caller), model.dim
  local drifts = mean_over(system.noise or {}, function(w)
    return observe.tabulate(points, function(graph, x) return equation(model, graph, t, 0, { w, w, w }).drift(x, 0) end)
  end, quadrature.is_rough(model, caller), caller)
  -- The mean drift comes in as further columns beside the state.
  return observe.tabulate(core.concat({ points, drifts }, 2), function(graph, arguments)
    local x = table.move(arguments, 1, dim, 1, {})
    local sums = graph:substitute(f.graph, f.first, arguments)
    for _, field in ipairs(diffusion.fields(model, graph, joined(x, { t }))) do
      for k, term in ipairs(graph:substitute(f.graph, f.second, joined(x, field))) do sums[k] = sums[k] + term * 0.5 end
    end
    return sums
  end, observer.is_complex)
end

---The generator of the observables at the points.
---@param system skoop.System
---@param observables any
---@param points skoop.Array
---@param t number
---@param caller string
---@return skoop.Array values m x n
---@return skoop.Observer
---@return skoop.Model
function generator.apply(system, observables, points, t, caller)
  local model = Model.new(system, points, t)
  local observer = observe.observer(observables, model.params, points)
  local values = model.traits.motion and motion_term(system, model, observer, points, t, caller) or 0
  for _, jump in ipairs(model.jumps or {}) do values = values + jump_term(model, jump, observer, points, t, caller) end
  return values, observer, model
end

---@class skoop.GeneratorOptions
---@field t0? number the time at which the coefficients are taken; 0 if left out
local RULES = { t0 = { check.number, default = 0 } }

---The generator applied to an observable, with exact derivatives: L f(x) is the rate at which E f changes from x.
---For an RDE it is the mean of the right-hand side, times the gradient. Walls add no term of their own.
---```lua
---local Lf = sk.models.ou({ mu = -1, sigma = 2 }):generator(function(x) return x[1] ^ 2 end)
---print(Lf { 0, 1, 2 })
---```
---@param self skoop.System
---@param f function|table a twice differentiable function of the state, or a dictionary
---@param options? skoop.GeneratorOptions
---@return fun(points: skoop.Array|table): skoop.Array Lf from m points to m values, or to m x n for n observables
function generator.generator(self, f, options)
  kind_with_generator(self, "generator")
  observe.check(f, "generator: f")
  local t0 = check.options(options, "generator", RULES).t0
  return function(points)
    local values = generator.apply(self, f, class.states(self)(points, "generator: the points"), t0, "generator")
    return values.shape[2] == 1 and values:reshape(#values) or values
  end
end

return generator
