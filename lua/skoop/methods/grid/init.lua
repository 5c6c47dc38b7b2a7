-- The grid method: the leading rates of a small system's operator, which is refined until they stay.
local accuracy = require "skoop.operator.accuracy"
local lists = require "skoop.engine.lists"
local meshes = require "skoop.operator.mesh"
local rates = require "skoop.operator.rates"
local source_of = require "skoop.methods.grid.result"

-- A mode whose radius is beyond this share of its rate may be none at all.
local UNRESOLVED = 0.1

local grid = {}

---@param problem skoop.Problem
---@return string?
function grid.objection(problem)
  if problem.options.observables and not problem.model.traits.is_counted then return "a grid needs no observables" end
  return meshes.objection(problem)
end

---A loss at the edge that makes most of the error, and stays as the domain grows, is the process's own.
---@param outcome skoop.Convergence
---@return boolean
local function is_leaking(outcome)
  local worst, modes = outcome.best.worst, outcome.best.quantities
  return outcome.limit == "edge" and worst ~= nil and modes.leak > worst.edge_error / 2
    and modes[1].move < UNRESOLVED * -modes[1].value.re
end

---@param state skoop.Array
---@return string
local function text_of(state)
  return table.concat(lists.of(#state, function(i) return ("%.4g"):format(state[i]) end), ", ")
end

---@param reason string a format
---@param ... any
---@return skoop.Shortfall
local function final(reason, ...)
  return { is_final = true, reason = reason:format(...) }
end

---@param outcome skoop.Convergence
---@return skoop.Shortfall?
local function shortfall_of_counts(outcome)
  if outcome.limit == "obstacle" then return final("%s", outcome.reason) end
  if outcome.mesh and outcome.mesh.ends and outcome.limit ~= "budget" and outcome.limit ~= "memory" then
    return final("paths end in states where no reaction can happen, and the rates at which they do so are too close "
      .. "together to be told apart; sys:passage gives the time until the end")
  elseif outcome.limit ~= "budget" and outcome.limit ~= "memory" then
    return { reason = "the rates of the master equation are too sensitive to rounding, or form a continuum" }
  end
  if outcome.limit == "memory" or not outcome.nodes then
    return { reason = "the master equation is beyond the memory limit" }
  end
  return { reason = ("the master equation needs more than %d states"):format(outcome.nodes),
    is_final = outcome.mesh.ends ~= nil }
end

---@param outcome skoop.Convergence
---@return skoop.Shortfall
local function shortfall_of_lattice(outcome)
  local best, limit, nodes = outcome.best, outcome.limit, outcome.nodes
  if not best then return { reason = "even the coarsest grid is too large: " .. outcome.reason } end
  local mode = best.worst
  local radius = mode and mode.error * mode.unit or math.huge
  if limit == "edge" and mode then
    if best.operator.has_void then
      return { reason = "paths reach states at which the callbacks have no value; give the system bounds there" }
    elseif is_leaking(outcome) then
      return final("paths leave for good at a rate of %.3g, so there is no stationary state",
        best.quantities.leak * best.quantities[1].unit)
    elseif mode.rate.re < 0 and mode.edge_error > mode.least_error then
      return final("the rate %.4g moves as the domain grows, so the spectrum seems to be continuous from about there",
        mode.rate.re)
    end
  elseif limit == "rounding" and mode then
    if mode.value:abs() <= mode.rounding then
      return final("a rate is too slow to tell from 0, within %.2g; give a tolerance", radius)
    end
    return final("the tolerance is below rounding, which leaves a radius of %.2g", radius)
  end
  local reason = "the largest affordable grid, of %d nodes, leaves a radius of %.2g"
  if limit == "memory" then
    reason = "a grid that is finer than %d nodes would be beyond the memory limit"
  elseif limit == "failure" then
    reason = "the search for the leading rates does not settle at %d nodes; the noise may be too weak for a grid"
  elseif best.operator.mesh.has_oblique_break then
    reason = "the coefficients are discontinuous or kinked across the axes, so %d nodes leave a radius of %.2g"
  elseif not mode or radius > UNRESOLVED * mode.rate:abs() then
    reason = "the rates still move at %d nodes; the noise may be too weak for a grid"
  elseif mode.order and mode.order < accuracy.SLOW_ORDER then
    reason = "convergence is slow, as where coefficients are not smooth: %d nodes leave a radius of %.2g"
  end
  return { reason = reason:format(nodes, radius) }
end

---@param problem skoop.Problem
---@param outcome skoop.Convergence
---@return skoop.Shortfall?
local function shortfall_of(problem, outcome)
  local best = outcome.best
  if problem.model.traits.is_counted then
    if outcome.reason then return shortfall_of_counts(outcome) end
    if best.quantities.count < problem.options.count then
      return final("the network has only %d states", outcome.nodes)
    end
  elseif best and best.operator.mesh.outline.is_leaky and not is_leaking(outcome) then
    return final("paths can leave these states for good, though rarely, so there is no stationary state within reach; "
      .. "the rates are those of paths that stay")
  elseif best and best.operator.mesh.outline.omitted then
    return final("paths can also linger near (%s), which no affordable grid joins to x0; the rates are those of paths "
      .. "that stay away from there", text_of(best.operator.mesh.outline.omitted))
  elseif best and best.operator.unresolved then
    return { reason = ("the coefficients have a narrow feature near (%s) that the grid does not resolve; it is too "
      .. "narrow, or lies across the axes"):format(text_of(best.operator.unresolved)) }
  elseif outcome.reason then
    return shortfall_of_lattice(outcome)
  end
  return nil
end

---@param problem skoop.Problem
---@return skoop.SpectrumSource?
---@return skoop.Shortfall?
function grid.solve(problem)
  local outcome, shortfall = rates.converge(problem)
  if not outcome then return nil, shortfall end
  shortfall = shortfall_of(problem, outcome)
  if not rates.has_a_digit(outcome) then return nil, shortfall end
  return source_of(problem, outcome, is_leaking(outcome)), shortfall
end

return grid
