-- Turns the modes of an operator into the source of a spectrum.
local LatticeBasis = require "skoop.operator.lattice.basis"
local StateBasis = require "skoop.operator.counts.basis"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

local operations = core.operations

-- Plots show the nodes where a left eigenvector has this share of its largest entry, and about so many at most.
local VISIBLE, MOST_POINTS = 1e-5, 2000
-- A mode that was not asked for is listed if its radius is within this share of its rate, or meets the goal. The edge
-- bends the eigenfunctions by as much at counts from which this share of the paths leave, so those are left out.
local ROUGH = 1e-3

---Makes each mode of rate 0 the probability of ending in one of the absorbing states.
---@param right skoop.Array changed in place, as is `left`
---@param left skoop.Array
---@param absorbing skoop.Array their places, from 0
local function by_fate(right, left, absorbing)
  local own = dense.rows(right, 1, #absorbing)
  local there = core.take_rows(own:t(), absorbing)
  local fates, duals = core.solve(there:t(), own), dense.multiply(there, dense.rows(left, 1, #absorbing))
  for k = 1, #absorbing do right[k], left[k] = fates[k], duals[k] end
end

---Makes the first of the modes of rate 0 the constant function. There is one for each class that paths never leave.
---@param right skoop.Array changed in place, as is `left`
---@param left skoop.Array
---@param zeros integer
local function put_constant_first(right, left, zeros)
  local shares, pivot = dense.rows(left, 1, zeros):sum(2), 1
  for k = 2, zeros do
    if shares[k]:abs() > shares[pivot]:abs() then pivot = k end
  end
  local law = left[pivot] / shares[pivot]
  for k = 1, zeros do left[k] = left[k] - law * shares[k] end
  right[pivot], left[pivot] = right[1]:copy(), left[1]:copy()
  right[1], left[1] = right[1] * 0 + 1, law
end

---The counts from which paths settle before they leave the set: what the modes of rate 0 make of the constant is 1.
---@param operator skoop.CountOperator
---@param right skoop.Array
---@param left skoop.Array
---@return skoop.Array places from 0
local function safe_counts(operator, right, left)
  if not operator.absorbs and operator.rim:max() > 0 then
    local shares = dense.rows(left, 1, operator.zeros):sum(2)
    local survival = (dense.rows(right, 1, operator.zeros) * dense.column(shares)):sum(1).re
    if survival:max() > 1 - ROUGH then return core.places(operations.lt(1 - ROUGH, survival)) end
  end
  return core.range(#operator.points)
end

---The law of the state alone, at the time of the start.
---@param trial { operator: skoop.LatticeOperator, quantities: skoop.Modes }
---@return skoop.GridWeights
---@return skoop.Array places of its nodes among the operator's, from 0
local function at_start(trial)
  local operator = trial.operator
  local whole, dim = operator.lattice, operator.mesh.model.dim
  local times = whole.axes[dim + 1] and #whole.axes[dim + 1].nodes or 1
  local places = core.places(operations.eq(whole.cells % times, 0))
  local lattice = { axes = table.move(whole.axes, 1, dim, 1, {}), reach = whole.reach,
    cells = dense.take(whole.cells, places) / times }
  lattice.numbers, lattice.points = core.grid_nodes(lattice, lattice.cells)
  local law = dense.take(trial.quantities[1].left, places)
  return { lattice = lattice, weights = (law / law:sum()).re, rim = dense.take(operator.rim, places) }, places
end

---Solves again for an eigenfunction outside the core, given its values inside. The search weighs a state by its
---density, so far out it leaves traces of the eigenfunctions that grow faster.
---@param operator skoop.Operator
---@param mode skoop.Mode
---@return skoop.Array
local function far_out(operator, mode)
  local inside = operator.generator.core
  local resolvent <close> = operator:resolvent(mode.value, 1 - inside)
  return resolvent and resolvent:solve(mode.right * inside) or mode.right
end

---Scales each eigenfunction to a mean square of 1, and to be positive where it matters most. One that is 0 wherever
---paths end up is measured by its left eigenvector.
---@param right skoop.Array changed in place, as is `left`
---@param left skoop.Array
---@param law skoop.Array
local function normalise(right, left, law)
  for k = 1, #right do
    local squares, sizes = right[k]:abs() ^ 2, left[k]:abs()
    local masses, own = squares * law, squares * sizes / sizes:sum()
    if masses:sum() <= dense.epsilon * own:sum() then masses = own end
    -- The last of the nearly heaviest nodes, so that a symmetry leaves no choice to rounding.
    local heaviest = core.places(operations.le(masses:max() / 2, masses))
    local value = right[k][math.tointeger(heaviest[#heaviest]) + 1]
    right[k] = right[k] / (value / value:abs() * math.sqrt(masses:sum()))
    left[k] = left[k] / (left[k] * right[k]):sum()
  end
end

---@param points skoop.Array
---@param left skoop.Array
---@return skoop.Array # some of the points at which a mode lives
local function visible(points, left)
  local marks = 0
  for k = 1, #left do marks = marks + operations.lt(VISIBLE * left[k]:abs():max(), left[k]:abs()) end
  local places = core.places(marks)
  if #places > MOST_POINTS then
    places = core.take_rows(dense.column(places), core.range(MOST_POINTS) * #places // MOST_POINTS)
  end
  return core.take_rows(points, places)
end

---The modes that were asked for, and on a lattice those after them that are known well.
---@param problem skoop.Problem
---@param outcome skoop.Convergence
---@return skoop.Mode[]
local function listed(problem, outcome)
  local modes = outcome.best.quantities
  local count = modes.last
  if not (outcome.best.operator.mesh.is_exact or outcome.is_far) then
    for k = count + 1, #modes do
      local mode = modes[k]
      if mode.error * mode.unit > math.max(ROUGH * mode.rate:abs(), problem.goal(mode.rate)) then break end
      if mode.is_counted then count = k end
    end
  end
  return table.move(modes, 1, count, 1, {})
end

---@param problem skoop.Problem
---@param outcome skoop.Convergence
---@param mode skoop.Mode
---@return skoop.Evidence
local function evidence_of(problem, outcome, mode)
  local goal, best = problem.goal(mode.rate), outcome.best
  local evidence = { error = mode.error * mode.unit, scale = mode.rate:abs(), goal = goal }
  if best.operator.mesh.is_exact then return evidence end
  evidence.cause = mode.rounding > mode.error / 2 and "lost in rounding" or "moves with the grid"
  if outcome.limit == "edge" and mode.edge_error > math.max(goal / mode.unit, 2 * best.quantities.leak) then
    evidence.fault = "moves with the domain"
  elseif best.operator.unresolved then
    evidence.fault = "a narrow feature is not resolved"
  end
  return evidence
end

---@param a skoop.Array
---@param places skoop.Array
---@return skoop.Array
local function take_columns(a, places)
  return core.take_rows(a:t(), places):t()
end

---Where the paths from x0 end up; or, if they are absorbed, those that survive.
---@param trial { operator: skoop.CountOperator, quantities: skoop.Modes }
---@param points skoop.Array
---@param x0 skoop.Array
---@return skoop.Array # the probability of each point
local function law_from(trial, points, x0)
  local operator, law = trial.operator, 0
  local start = math.max(math.tointeger(core.find_states(operator.points, x0)[1]) + 1, 1)
  for k = 1, math.max(operator.zeros, 1) do
    local mode = trial.quantities[k]
    law = law + mode.left * (operator.zeros > 1 and mode.right[start] or 1 / mode.left:sum())
  end
  law = StateBasis.new(operator.points, operations.max(law.re, 0)):density(points, "the states")
  return law / math.max(law:sum(), 1e-300)
end

---@param source skoop.SpectrumSource gains its basis and its measure
---@param trial skoop.OperatorTrial
---@param right skoop.Array
---@param left skoop.Array
---@param x0 skoop.Array
local function on_counts(source, trial, right, left, x0)
  local operator = trial.operator
  local zeros, kept = operator.zeros, safe_counts(operator, right, left)
  local points = core.take_rows(operator.points, kept)
  right, left = take_columns(right, kept), take_columns(left, kept)
  local absorbing = core.places(operations.eq(core.take_rows(dense.column(operator.total), kept), 0))
  if zeros > 1 and #absorbing == zeros then by_fate(right, left, absorbing) end
  if zeros > 0 and not operator.absorbs then put_constant_first(right, left, zeros) end
  if core.find_states(points, x0)[1] < 0 then
    source.trust.advice = { "x0 lies far from where paths settle, and is left out of the states; so is any slow "
      .. "stretch of the way from it at which the rate equations do not linger." }
  end
  local law, errors = law_from(trial, points, x0), nil
  if trial.coarser then errors = (law - law_from(trial.coarser, points, x0)):abs() + #law * dense.epsilon * law end
  source.measure = { points = points, weights = law, values = right, duals = left }
  source.basis, source.info = StateBasis.new(points, law, errors), { states = #operator.points }
  if operator.mesh.ends then
    source.info.absorbs = true
    source.trust.advice = lists.joined(source.trust.advice or {}, { ("Paths end in any of %d states where no reaction "
      .. "can happen; these are the rates at which those that have not yet ended do so."):format(#operator.mesh.ends) })
  end
end

---@param source skoop.SpectrumSource gains its basis and its measure
---@param trial skoop.OperatorTrial
---@param right skoop.Array
---@param left skoop.Array
local function on_lattice(source, trial, right, left)
  local operator, law, kept = trial.operator, at_start(trial)
  local process = operator.mesh.process
  right, left = take_columns(right, kept), take_columns(left, kept)
  if source.rates[1]:abs() == 0 then right[1] = right[1] * 0 + 1 end
  source.measure = { points = law.lattice.points, weights = law.weights, values = right, duals = left }
  source.basis = LatticeBasis.of_weights(process, law, trial.coarser and at_start(trial.coarser))
  source.dt = process.model.period or process.is_map and process.dt or nil
  local axes = operator.lattice.axes
  source.info = { rows = #operator.points, shape = lists.of(#axes, function(i) return #axes[i].nodes end),
    engine = process.is_plain and "lua" or "tape" }
  source.hint.counts = operator.mesh:counts()
end

---@param problem skoop.Problem
---@param outcome skoop.Convergence
---@param is_leaking boolean whether the first rate is that of a true loss, and so not 0
---@return skoop.SpectrumSource
local function source_of(problem, outcome, is_leaking)
  local operator, modes = outcome.best.operator, listed(problem, outcome)
  local shape = { #modes, #operator.points }
  local right, left = core.zeros(shape, true), core.zeros(shape, true)
  local source = { rates = core.zeros({ #modes }, true), trust = {}, is_real = true, dim = problem.model.dim,
    origin = tostring(operator), hint = { shift = operator.shift } }
  for k, mode in ipairs(modes) do
    right[k], left[k] = mode.right, mode.left
    if outcome.is_far and k > operator.zeros then right[k] = far_out(operator, mode) end
    if k > operator.zeros then
      source.rates[k], source.trust[k] = mode.rate, evidence_of(problem, outcome, mode)
    elseif is_leaking then
      source.rates[k], source.trust[k] = mode.rate, { error = mode.error * mode.unit }
    else
      source.trust[k] = { error = 0 }
    end
  end
  if operator.mesh.is_exact then
    on_counts(source, outcome.best, right, left, problem.options.x0)
  else
    on_lattice(source, outcome.best, right, left)
  end
  local measure = source.measure
  normalise(measure.values, measure.duals, measure.weights)
  source.coefficients, source.modes = measure.values, dense.multiply(measure.duals, measure.points)
  source.points = visible(measure.points, measure.duals)
  return source
end

return source_of
