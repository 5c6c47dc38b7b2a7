-- Reads the matrix of a linear system off its callbacks, and refuses a system that is not linear.
local Model = require "skoop.engine.model"
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local equation = require "skoop.engine.equation"
local lists = require "skoop.engine.lists"
local quadrature = require "skoop.engine.quadrature"

local affine = {}

-- The unit vectors are this long, so that a constant term costs the matrix no digits.
local REACH = 2 ^ 20
local PROBES, MOST_DIM = { 1e-3, 1, -1, -0.3, 30, -1e4 }, 1000
-- The misfit of a linear function: this share of the terms of its own entry, and this of the largest (rounding).
local OWN_MISFIT, SHARED_MISFIT = 1e-8, 1e-13

---States of many sizes and signs, with no pattern among their coordinates.
---@param dim integer
---@return skoop.Array
local function probes_for(dim)
  local pattern = core.operations.sin((core.range(#PROBES * dim) + 1) ^ 2):reshape(#PROBES, dim)
  pattern[3] = pattern[2]
  return pattern * dense.column(check.array(PROBES, "probes"))
end

---The Ito drift (or the step), then the entries of any diffusion, as expressions of x, w and t.
---@param model skoop.Model
---@return { graph: userdata, values: any[] }
local function expressions(model)
  local graph = core.graph()
  local x, w = lists.inputs(graph, 1, model.dim), lists.inputs(graph, model.dim + 1, #model.sources)
  local t = graph:input(#x + #w + 1)
  local noise = model.diffusion and model.diffusion:apply(graph, lists.joined(x, { t }))
  return { graph = graph, values = lists.joined(equation(model, graph, t, 0, { w, w, w }).drift(x, 0), noise) }
end

---A function (w, t) that gives A and b of the drift or step A x + b.
---@param model skoop.Model
---@param probes skoop.Array
---@param caller string
---@return fun(w: number[], t: number): skoop.Array, skoop.Array
local function reader(model, probes, caller)
  local dim, observed, sizes = model.dim, expressions(model), probes:abs()
  local states = core.concat({ core.zeros({ 1, dim }, false), REACH * dense.identity(dim), probes }, 1)
  local zeros, width = core.zeros({ #states, #model.sources + 1 }, false), #observed.values
  return function(w, t)
    local rest = table.move(w, 1, #model.sources, 1, {})
    rest[#rest + 1] = t
    local values = core.record {
      points = core.concat({ states, zeros + rest }, 2), observe = observed, on_divergence = "keep", is_local = true,
    }:reshape(#states, width)
    local constant = values[1]
    local slopes = (dense.rows(values, 2, dim) - constant) / REACH
    local misfit = (dense.rows(values, dim + 2, #probes) - constant - dense.multiply(probes, slopes)):abs()
    local allowed = OWN_MISFIT * (dense.multiply(sizes, slopes:abs()) + constant:abs())
      + SHARED_MISFIT * slopes:norm() * dense.column(sizes:sum(2))
    local _, column = core.find_nonfinite(values)
    if not column then _, column = core.find_nonfinite(1 / core.operations.le(misfit, allowed)) end
    if column then
      check.fail("%s: the system must be linear in x and finite, but at t = %g %s is not; for such a system use sk.dmd",
        caller, t, column > dim and "its diffusion" or ("entry %d of its %s"):format(column, model.drift.role.name))
    end
    return dense.columns(slopes, 1, dim):t(), dense.head(constant, dim)
  end
end

---The matrix that acts on (x, 1).
---@param matrix skoop.Array
---@param constant skoop.Array
---@param corner number
---@return skoop.Array
function affine.extend(matrix, constant, corner)
  local last_row = core.zeros({ 1, #matrix + 1 }, false)
  last_row[1][#matrix + 1] = corner
  return core.concat({ core.concat({ matrix, dense.column(constant) }, 2), last_row }, 1)
end

---The problem for Phi, and a function that, once that is solved, gives the one for the state with 1 appended if a
---constant term was met, and the size of the largest.
---@param system skoop.System
---@param t0 number
---@param t1 number
---@param dt? number the step of a map
---@param caller string
---@return skoop.LinearProblem
---@return fun(): skoop.LinearProblem?, number
function affine.read(system, t0, t1, dt, caller)
  local dim = check.whole(1, MOST_DIM)(system.dim, caller .. ": the system's dim")
  local probes = probes_for(dim)
  local model = Model.new(system, probes, t0)
  -- A trace can miss a test such as t == 2, so compare it with the callbacks at many times.
  local steps = dt and math.floor((t1 - t0) / dt + 0.5)
  local count = math.min(steps or 33, 1024)
  model:verify(core.zeros({ count, dim }, false) + probes[2], function(i)
    return dt and t0 + (i - 1) * dt or t0 + (t1 - t0) * (i - 1) / (count - 1)
  end)
  local is_rough = quadrature.is_rough(model, caller)
  local coefficients, largest = reader(model, probes, caller), 0

  ---@param size integer
  ---@param matrix fun(w: number[], t: number): skoop.Array
  ---@return skoop.LinearProblem
  local function problem(size, matrix)
    return {
      size = size, matrix = matrix, noise = system.noise or {}, autonomous = not model:is_timed(), dt = dt,
      caller = caller, is_rough = is_rough,
    }
  end
  return problem(dim, function(w, t)
    local a, b = coefficients(w, t)
    largest = math.max(largest, b:norm())
    return a
  end), function()
    return largest > 0 and problem(dim + 1, function(w, t)
      local a, b = coefficients(w, t)
      return affine.extend(a, b, dt and 1 or 0)
    end) or nil, largest
  end
end

return affine
