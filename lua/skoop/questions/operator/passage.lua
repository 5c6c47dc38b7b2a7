-- First passages on an operator. With u = 0 on the sets, -L u = 1 gives the mean time and -L v = 2 u its mean square;
-- with u = 1 on one set, L u = 0 gives the chance to meet that one first.
local Cutter = require "skoop.operator.cut"
local Stopped = require "skoop.operator.stopped"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local krylov = require "skoop.questions.operator.krylov"
local lists = require "skoop.engine.lists"
local nodes = require "skoop.questions.operator.nodes"
local region = require "skoop.questions.operator.region"

local operations = core.operations

local passage = {}

---A function that stops any operator of a question at some of its sets.
---@param question skoop.Question
---@param sets skoop.Set[]
---@return fun(operator: skoop.Operator): skoop.Stopped
function passage.stopper(question, sets)
  local cutter = not question.model.traits.is_counted and Cutter.new(question.survey:process(), sets)
  return function(operator)
    if cutter then return Stopped.of_lattice(operator, cutter) end
    local masks = lists.of(#sets, function(k) return sets[k]:at(operator.points) end)
    -- States from which no reactions lead to a set are a further one, where paths stay for ever.
    local ends = operator.rim
    for _, mask in ipairs(masks) do ends = ends + mask end
    masks[#masks + 1] = 1 - core.leads_to(operator.generator.entries, ends)
    return Stopped.of_states(operator, masks)
  end
end

---@param question skoop.Question
---@param stopped skoop.Stopped
---@return skoop.Measurement?
local function measure(question, stopped)
  local operator, mass, unit = stopped.operator, stopped.generator.mass, question.unit
  local resolvent <close> = operator:resolvent(0, nil, stopped.generator)
  if not resolvent then return nil end
  local start, lost = nodes.spread(operator, nodes.start(question, operator.mesh.fineness))
  local left = resolvent:solve(start, true) * stopped.free
  local escape = (left * operator.strays):abs():sum() + lost
  ---@param right skoop.Array
  ---@param rounding number
  ---@return skoop.Quantity
  local function quantity(right, rounding)
    local most = (right * stopped.free):abs():max()
    return { value = (start * right):sum(), right = right, left = left, rounding = rounding * most,
      leak = operator.lattice and escape * most or nil }
  end
  local steps, rounding = resolvent:solve(mass)
  local squares = resolvent:solve(mass * (2 * steps - (question.model.traits.is_discrete and 1 or 0))) * unit ^ 2
  local mean = quantity(steps * unit, rounding)
  local variance = quantity(squares, 3 * rounding)
  variance.value = variance.value - mean.value ^ 2
  mean.goal = question.goal(mean.value)
  local share = mean.goal / math.abs(mean.value + 1e-300)
  variance.goal = 2 * share * math.max(math.abs(variance.value), 1e-4 * mean.value ^ 2)
  local quantities = { mean, variance, stopped = stopped, start = start, escape = escape }
  for _, into in ipairs(stopped.into) do
    local chance = quantity(resolvent:solve(into))
    chance.goal = math.max(math.min(share, 0.01) * math.abs(chance.value), dense.ROUNDING)
    chance.leak = operator.lattice and escape or nil
    if into:abs():max() == 0 then chance.right, chance.goal, chance.edge_error = nil, nil, escape end
    quantities[#quantities + 1] = chance
  end
  quantities.is_incomplete = operator.lattice and #stopped.cuts.at == 0
  return quantities
end

---@param question skoop.Question
---@param quantities skoop.Measurement
---@return fun(times: skoop.Array): skoop.Array
local function survival_of(question, quantities)
  local stopped = quantities.stopped
  local flow = { operator = stopped.operator, generator = stopped.generator, tolerance = question.share / 100,
    is_map = question.model.traits.is_discrete }
  -- Paths that can never arrive survive as well.
  local never = not stopped.cuts and quantities[#quantities].right
  local alive = stopped.generator.mass * (1 - (never or 0))
  return function(times)
    local values = core.zeros { #times }
    local steps = flow.is_map and operations.floor(times / question.unit + 1e-9) or times
    local is_done = krylov.evolve(flow, quantities.start, steps:totable(), dense.column(alive), function(k, weights)
      -- The nodes that continue a function into a set have their part in it.
      values[k] = (weights * (stopped.cuts and 1 - stopped.deep or alive)):sum()
    end)
    return is_done and values + (never and quantities[#quantities].value or 0) or nil
  end
end

---The levels of the sets at the nodes, by which a saved result tells where they are.
---@param sets skoop.Set[]
---@param points skoop.Array
---@return skoop.Array
function passage.levels(sets, points)
  return core.concat(lists.of(#sets, function(k)
    local levels = sets[k]:levels(points)
    if core.find_nonfinite(levels) or (levels % 1):max() == 0 then levels = 2 * sets[k]:at(points) - 1 end
    return levels:reshape(1, #points)
  end), 1)
end

---@param question skoop.Question
---@return skoop.Findings?
---@return skoop.Shortfall?
function passage.solve(question)
  local sets, start = question.sets, nodes.start(question, 4)
  for _, set in ipairs(question.model.traits.is_counted and {} or sets) do
    if set:at(start):max() > 0 then return nil, { reason = "the law of the start reaches into a set" } end
  end
  local mesh, shortfall = region.first(question)
  if not mesh then return nil, shortfall end
  local stop = passage.stopper(question, sets)
  local quantities, unmet = nodes.converge(question, mesh, function(operator)
    return measure(question, stop(operator))
  end)
  if not quantities then return nil, unmet end
  local operator, mean, sd = quantities.operator, nodes.finding(quantities, 1), nodes.finding(quantities, 2)
  local variance = math.max(sd.value, 0)
  sd.value, sd.error = math.sqrt(variance), math.sqrt(variance) - math.sqrt(math.max(variance - sd.error, 0))
  if quantities[2].error >= variance then sd.error = math.sqrt(quantities[2].error) end
  sd.scale = math.max(sd.value, 0.01 * mean.value)
  local times, rows = quantities[1].right, {}
  local chances = lists.of(#sets, function(k)
    local finding, right = nodes.finding(quantities, k + 2), quantities[k + 2].right
    rows[k] = (right or 0 * times):reshape(1, #times)
    finding.scale = math.max(finding.value, dense.ROUNDING ^ 0.5)
    finding.value = math.min(math.max(finding.value, 0), 1)
    if not right then finding.error = quantities.escape end
    return finding
  end)
  local never = not operator.lattice and quantities[#quantities]
  if never and never.right and never.value > 0 then
    mean, sd = { value = math.huge, error = 0 }, { value = math.huge, error = 0 }
    times = times / operations.le(never.right, 0)
  end
  return nodes.described(operator, {
    mean = mean, sd = sd, probabilities = chances, survival = survival_of(question, quantities),
    survey = mesh.stopped_survey,
    tables = { committors = core.concat(rows, 1), times = times:reshape(1, #times),
      levels = passage.levels(sets, operator.points) },
  }), unmet
end

return passage
