-- Transitions on an operator. Paths enter A with some law, go to B, and come back; the stationary law is the one that
-- this cycle keeps. The rate is 1 over the mean time from that law to B.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local meshes = require "skoop.operator.mesh"
local nodes = require "skoop.questions.operator.nodes"
local passage = require "skoop.questions.operator.passage"
local region = require "skoop.questions.operator.region"

local operations, pick = core.operations, dense.take

local transition = {}

-- Cycles from one set to the other and back. Where a barrier lies between, two are enough.
local MOST_CYCLES = 400

-- The duration is an integral up to A's edge, which has a lower order, so its goal is this many times the rate's.
-- It is no more than the second share, which it is where jumps land in the sets and lower the order further.
local DURATION, ROUGH = 100, 0.01

-- By the number of axes, how many times finer the lattice of a current is.
local FINER = { 4, 2, 1 }

---The visits of the paths from A to B.
---@param to_first skoop.Stopped
---@param to_second skoop.Stopped
---@param goal number a share of the time
---@return skoop.Array? visits for one transition
---@return skoop.Array times to B
---@return number error of the sum of the visits, as a share
local function cycle(to_first, to_second, goal)
  local operator, mass = to_first.operator, to_second.generator.mass
  local back <close> = operator:resolvent(0, nil, to_first.generator)
  local forth <close> = operator:resolvent(0, nil, to_second.generator)
  if not (back and forth) then return nil end
  local law, time, change, visits, rounding = operator.generator.source * to_first.generator.mass, nil, nil, nil, nil
  local left = math.huge
  for _ = 1, MOST_CYCLES do
    law = to_first:landing((back:solve(law, true)))
    visits, rounding = forth:solve(law / law:sum(), true)
    local now = (visits * mass):sum()
    if now - now ~= 0 then return nil end
    local step = time and math.abs(now / time - 1)
    -- The changes fall geometrically.
    if change and step < change then
      left = step / (1 - step / change)
    elseif change then
      left = step <= 100 * rounding and step or math.huge
    end
    if left <= math.max(goal, 100 * rounding) then break end
    law, time, change = to_second:landing(visits), now, step
  end
  return visits * to_second.free, forth:solve(mass), left + rounding
end

---What a sum over the nodes outside A lacks of the integral up to A's edge, by the Euler-Maclaurin formula along each
---axis: for nodes at s, s + 1, ... it is the sum over k of B_k(s) F^(k-1)(0) / k!.
---@param cuts skoop.Cuts
---@param terms skoop.Array of the sum
---@param axes integer that the edge cuts
---@return number correction
---@return number last the size of its last term
local function up_to_edge(cuts, terms, axes)
  local own = core.places(operations.eq(cuts.sets, 1))
  local s, at, values = pick(cuts.shares, own), pick(cuts.nodes, own), {}
  local ways, neighbours = pick(cuts.ways, own), cuts.neighbours
  local back = ways + 1 - 2 * (ways % 2)
  for k = 1, 3 do
    values[k] = pick(terms, at)
    local behind = pick(neighbours:reshape(#neighbours * neighbours.shape[2]), at * neighbours.shape[2] + back)
    at = behind + operations.lt(behind, 0) * (at + 1)
  end
  local bend = values[1] - 2 * values[2] + values[3]
  local slope = values[2] - values[1] - (s + 0.5) * bend
  local height = values[1] - s * slope - s * s / 2 * bend
  local last = s * (s - 0.5) * (s - 1) / 6 * bend
  return ((s - 0.5) * height + (s * s - s + 1 / 6) / 2 * slope + last):sum() / axes, bend:abs():sum() / 50
end

---@param question skoop.Question
---@param stopped skoop.Stopped[] at A, at B and at both
---@return skoop.Measurement?
local function measure(question, stopped)
  local both, unit = stopped[3], question.unit
  if not (both.is_met[1] and both.is_met[2]) then return nil end
  local visits, times, rounding = cycle(stopped[1], stopped[2], question.share / 100)
  local resolvent <close> = visits and both.operator:resolvent(0, nil, both.generator) or nil
  if not resolvent then return nil end
  local committor, mass = resolvent:solve(both.into[2]), stopped[2].generator.mass
  local time, terms = (visits * mass):sum(), visits * mass * committor * both.free
  local rate = { value = 1 / (time * unit), right = times, left = visits / (time ^ 2 * unit) }
  rate.goal, rate.rounding = question.goal(rate.value), rounding * rate.value
  local correction, floor = 0, 0
  if both.cuts then correction, floor = up_to_edge(both.cuts, terms, question.given.dim) end
  local duration = { value = (terms:sum() + correction) * unit }
  duration.rounding = rounding * math.abs(duration.value)
  local share = (both.cuts and DURATION or 1) * rate.goal / rate.value
  if both.jumps_in then share = ROUGH end
  duration.goal = math.min(share, ROUGH) * math.abs(duration.value) + 1e-300
  return { rate, duration, committor = committor, visits = visits * mass, floor = floor * unit, free = both.free }
end

---The current of the paths that are on their way, as a vector at each node. An entry carries visits_i L_ij q_j of them,
---and half of that times its length is counted at each of its ends.
---@param question skoop.Question
---@param operator skoop.Operator
---@param quantities skoop.Measurement
---@return skoop.Array? # a row for each coordinate
local function current_of(question, operator, quantities)
  local resolvent <close>, law = nodes.stationary(operator)
  if not resolvent then return nil end
  -- Transitions in a unit of time: the visits of one are the stationary law wherever A was surely the last set.
  local inside = question.sets[1]:at(operator.points) * operator.generator.mass
  local frequency = (law * inside):sum() / (quantities.visits * inside):sum() / question.unit
  local entries, points = operator.generator.entries, operator.points
  local from, to = entries:slice(nil, 1), entries:slice(nil, 2)
  local lengths, volumes = core.take_rows(points, to) - core.take_rows(points, from), 1
  local lattice = operator.lattice
  local stride = lattice and #lattice.numbers
  for i, axis in ipairs(lattice and lattice.axes or {}) do
    stride = stride // #axis.nodes
    volumes = volumes * dense.column(pick(axis.widths, lattice.cells // stride % #axis.nodes))
    if axis.period then
      local unit = operations.eq(core.range(points.shape[2]), i - 1)
      lengths = lengths - unit * axis.period * operations.floor(lengths / axis.period + 0.5)
    end
  end
  local flows = lengths * dense.column(pick(quantities.visits, from) * entries:slice(nil,
    3) * pick(quantities.committor, to))
  local sums = (core.scatter(from, flows, #points) + core.scatter(to, flows, #points)) / 2
  return (sums * frequency / volumes):t()
end

---Beside an edge, wide stencils make the visits a quadrature rule that zigzags. So a lattice's current is taken from a
---finer one with narrow stencils.
---@param question skoop.Question
---@param operator skoop.Operator
---@param quantities skoop.Measurement
---@param measure_on fun(operator: skoop.Operator): skoop.Measurement?
---@return skoop.Array?
local function smooth_current(question, operator, quantities, measure_on)
  if not operator.lattice then return current_of(question, operator, quantities) end
  local plan = lists.copy(operator.mesh.plan)
  plan.reach = 2
  local fine = operator.mesh:changed({ plan = plan }):finer(FINER[plan.axes]):assemble(function() return true end)
  quantities = fine and measure_on(fine)
  local current = quantities and current_of(question, fine, quantities)
  return current and core.grid_interpolate(fine.lattice, current, operator.points):t()
end

---@param question skoop.Question
---@return skoop.Findings?
---@return skoop.Shortfall?
function transition.solve(question)
  local mesh, shortfall = meshes.first(question)
  if not mesh then return nil, shortfall end
  local sets = question.sets
  if not mesh.is_exact then mesh = region.reaching(mesh, question.survey, sets) end
  local stoppers = { passage.stopper(question, { sets[1] }), passage.stopper(question, { sets[2] }),
    passage.stopper(question, sets) }
  ---@param operator skoop.Operator
  ---@return skoop.Measurement?
  local function measure_on(operator)
    question.check_apart(operator.points, operator.lattice and question.model.diffusion)
    return measure(question, lists.of(3, function(k) return stoppers[k](operator) end))
  end
  local quantities, unmet = nodes.converge(question, mesh, measure_on)
  if not quantities then return nil, unmet end
  local operator, duration = quantities.operator, nodes.finding(quantities, 2)
  duration.error = duration.error + quantities.floor
  local committor = quantities.committor:reshape(1, #operator.points)
  return nodes.described(operator, {
    rate = nodes.finding(quantities, 1), duration = duration,
    tables = { committors = core.concat({ 1 - committor, committor }, 1),
      levels = passage.levels(sets, operator.points),
      current = function() return smooth_current(question, operator, quantities, measure_on) end },
  }), unmet
end

return transition
