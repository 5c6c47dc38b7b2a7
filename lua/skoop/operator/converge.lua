-- Refines an operator until some numbers that it gives meet their goals. Each next one has a finer spacing or a wider
-- domain, whichever they lack, until the budget is spent or it is clear that neither helps.
local accuracy = require "skoop.operator.accuracy"
local core = require "skoop.core"
local match = require "skoop.numerics.match"
local refine = require "skoop.numerics.refine"

local operations = core.operations

-- The memory of an operator, for each entry of its factors and of its matrix, and for each node.
local BYTES = { fill = 24, entry = 80, node = 2000 }
-- The edge may take this share of a radius.
local EDGE_SHARE = 0.3
-- Widening has stalled if it lowers the edge's error by less than this factor, this many times running.
local STALLED, STALLS = 1.5, 3
-- Once a number is known to SHARP of itself, refining ends if its goal would take HOPELESS times the affordable nodes.
local SHARP, HOPELESS = 1e-3, 2

---The numbers that an operator gives.
---@class skoop.Measurement
---@field [integer] skoop.Quantity
---@field is_unordered? boolean whether each is the nearest of the measurement before, not the one in its own place
---@field is_incomplete? boolean whether some that are wanted are missing
---@private

---@class skoop.OperatorTrial: skoop.Trial
---@field operator skoop.Operator
---@field quantities skoop.Measurement empty if the measurement failed
---@field coarser? { operator: skoop.Operator, quantities: skoop.Measurement } the last with a wider spacing
---@field worst? skoop.Quantity the one furthest from its goal
---@private

---Nil if it failed. `last` is the latest trial that did not.
---@alias skoop.Measurer fun(operator: skoop.Operator, last: skoop.OperatorTrial?): skoop.Measurement?

---@class skoop.OperatorRefinement: skoop.Refinement
---@field measure skoop.Measurer
---@field operator? skoop.Operator the next to try
---@field step skoop.RefinementStep from `last` to that
---@field last? skoop.OperatorTrial
---@field work number so far
---@field widenings integer so far
---@field is_stuck? boolean whether widening has been given up
---@field limit? skoop.RefinementLimit
---@private
local Refinement = {}
Refinement.__index = Refinement

---@alias skoop.RefinementLimit "edge"|"rounding"|"memory"|"budget"|"failure"|"patience"|"obstacle"

---Whether so many nodes are within the budget, by what the latest operator cost.
---@param nodes number
---@return boolean
function Refinement:affords(nodes)
  local plan, latest = self.plan, self.operator
  local bytes, work = BYTES.node * nodes, self.work
  if latest then
    local growth, entries = nodes / #latest.points, #latest.generator.entries
    -- No stencil has so many entries. The rows of jumps grow with the nodes.
    local has_jumps = entries > 200 * #latest.points
    bytes = bytes + BYTES.fill * latest.cost.fill * growth ^ (has_jumps and 2 or plan.power)
      + BYTES.entry * entries * growth ^ (has_jumps and 2 or 1)
    work = work + latest.cost.work * growth ^ plan.power
  end
  self.lacks_memory = bytes > core.settings().memory_limit
  return not self.lacks_memory and bytes <= plan.most_bytes and nodes <= plan.most_nodes and work <= plan.most_work
end

---@param mesh skoop.Mesh
---@return string? why the next operator cannot be made
function Refinement:prepare(mesh)
  local operator, obstacle = mesh:assemble(function(nodes) return self:affords(nodes) end)
  if obstacle then return self:stop("obstacle", obstacle) end
  if not operator then return self:stop(self.lacks_memory and "memory" or "budget") end
  self.step.is_same = self.last and #operator.points == #self.last.operator.points
  self.operator = operator
end

local REASONS = {
  edge = "a wider domain does not lower the error of its edge",
  rounding = "the tolerance is below rounding",
  memory = "more nodes would be beyond the memory limit",
  budget = "more nodes would be beyond the budget",
  patience = "the numbers keep moving as nodes are added",
  failure = "the solver does not settle",
}

---@param limit skoop.RefinementLimit
---@param reason? string
---@return string
function Refinement:stop(limit, reason)
  self.limit = limit
  return reason or REASONS[limit]
end

---For each quantity, the place of the same one in the measurement before.
---@param now skoop.Measurement
---@param before skoop.Measurement
---@return table<integer, integer>
local function partners_of(now, before)
  return match.pairs(#now, #before, function(i, j)
    if now.is_unordered then return operations.abs(now[i].value - before[j].value) end
    return i == j and 0 or nil
  end)
end

---@return skoop.OperatorTrial
function Refinement:try()
  local operator = self.operator
  local quantities = self.measure(operator, self.last)
  self.work = self.work + operator.cost.work
  local trial = { operator = operator, quantities = quantities or {}, excess = math.huge,
    size = ("%d nodes"):format(#operator.points) }
  if not quantities then return trial end
  local before, excess = self.last and self.last.quantities or {}, 0
  local partners = partners_of(quantities, before)
  for k, quantity in ipairs(quantities) do
    accuracy.assess(operator, quantity, before[partners[k]], self.step)
    if quantity.goal and quantity.error > excess * quantity.goal then
      trial.worst, excess = quantity, quantity.error / quantity.goal
    end
  end
  if not quantities.is_incomplete then trial.excess = excess end
  local last = self.last
  if last then
    local is_finer = self.step.ratio > 1 or operator.mesh.is_exact
    trial.coarser = is_finer and { operator = last.operator, quantities = last.quantities } or last.coarser
  end
  self.last, self.step = trial, { ratio = 1, has_widened = false }
  return trial
end

---The quantities of a trial that have goals.
---@param trial skoop.OperatorTrial
---@return skoop.Quantity[]
local function wanted(trial)
  local list = {}
  for _, quantity in ipairs(trial.quantities.is_incomplete and {} or trial.quantities) do
    if quantity.goal then list[#list + 1] = quantity end
  end
  return list
end

---@param quantity skoop.Quantity
---@return boolean
local function has_a_digit(quantity)
  local change = math.min(quantity.move, quantity.expected_error or math.huge)
  return change < math.max(operations.abs(quantity.value), quantity.goal) / 2
end

---Whether a wider domain is what a quantity lacks. A coarse lattice has tails of its own, which a finer one loses.
---@param quantity skoop.Quantity
---@param first skoop.Quantity of those that are wanted
---@return boolean
function Refinement:lacks_domain(quantity, first)
  local edge, least = quantity.edge_error, math.min(quantity.least_error, quantity.expected_error or math.huge)
  if edge <= math.max(EDGE_SHARE * quantity.goal, quantity.rounding, least) then return false end
  if self.operator.mesh.is_exact or quantity.unevenness < quantity.goal and self.plan.axes == 1 then
    return true
  end
  if not quantity.edge_gain then return false end
  if self.edge_excess then return true end
  if not (has_a_digit(quantity) and has_a_digit(first)) then return false end
  return edge > quantity.spacing_error or quantity.edge_gain < STALLED ^ 2
end

---The nodes around which the domain is to grow.
---@param trial skoop.OperatorTrial
---@return skoop.Array? marks nil if it is not to
function Refinement:heavy_nodes(trial)
  local rim, marks, worst = trial.operator.rim, nil, 0
  local list = wanted(trial)
  for _, quantity in ipairs(list) do
    if self:lacks_domain(quantity, list[1]) then
      local excess = quantity.edge_error / (EDGE_SHARE * quantity.goal)
      local shares = quantity.shares and quantity.shares:max() > 0 and quantity.shares or rim
      -- All the other nodes of the rim together are within what the edge may take.
      marks = operations.le(shares:sum() / (excess * rim:sum()), shares) * rim + (marks or 0)
      worst = math.max(worst, excess)
    end
  end
  local has_stalled = self.edge_excess and worst * STALLED > self.edge_excess and not trial.operator.mesh.is_exact
  self.stalls = has_stalled and self.stalls + 1 or 0
  if marks and (self.stalls >= STALLS or self.widenings >= self.plan.widenings or marks:max() == 0) then
    self.is_stuck = true
  end
  if self.is_stuck then marks = nil end
  self.edge_excess = marks and worst
  return marks
end

---The refinement that the spacing needs.
---@param trial skoop.OperatorTrial
---@return number? ratio nil if none would help
---@return number[]? roughness of the quantity that needs it most, if that tells the axes apart
function Refinement:spacing_ratio(trial)
  local least, most = table.unpack(self.plan.ratios)
  local list, is_widening = wanted(trial), self.edge_excess ~= nil
  if #list == 0 then return math.sqrt(least * most) end
  local worst, ratio = nil, 0
  for _, quantity in ipairs(list) do
    local room = math.max(quantity.goal - quantity.edge_error - quantity.rounding, EDGE_SHARE * quantity.goal,
      quantity.rounding)
    if is_widening and quantity.follows_widening or self.is_stuck then room = math.max(room, quantity.edge_error) end
    local miss, order = accuracy.outlook(quantity, self.plan, is_widening)
    if miss > room or not is_widening and quantity.spacing_error > room then
      -- It aims at half the room, since the order is not sure.
      local needed = miss < math.huge and (2 * miss / room) ^ (1 / order) or math.sqrt(least * most)
      if needed > ratio or not worst then worst, ratio = quantity, needed end
    end
  end
  if not worst then return nil end
  return math.min(math.max(ratio, least), most), accuracy.is_known(worst) and worst.roughness or nil
end

---Whether more nodes are of no use: even the first number keeps moving, or the goal is far beyond the budget.
---@param trial skoop.OperatorTrial
---@return boolean
function Refinement:is_hopeless(trial)
  local list, plan = wanted(trial), self.plan
  local first = list[1]
  if first and has_a_digit(first) then
    self.blind_steps = 0
  elseif not (first and self.edge_excess) then
    self.blind_steps = self.blind_steps + 1
  end
  if self.blind_steps >= plan.patience then return true end
  local growth = 1
  for _, quantity in ipairs(list) do
    if quantity.error < SHARP * operations.abs(quantity.value) then
      local miss, order = accuracy.outlook(quantity, plan, false)
      local excess = miss / math.max(quantity.goal, quantity.rounding)
      growth = math.max(growth, excess ^ (plan.axes / math.max(order, plan.order + 1)))
    end
  end
  return growth > HOPELESS and not self:affords(#trial.operator.points * growth / HOPELESS)
end

---@param trial skoop.OperatorTrial
---@return string?
function Refinement:improve(trial)
  if self:is_hopeless(trial) then
    if trial ~= self.last then return self:stop "failure" end
    if self.blind_steps >= self.plan.patience then return self:stop "patience" end
    return self:stop(self.lacks_memory and "memory" or "budget")
  end
  local mesh, marks = trial.operator.mesh, self:heavy_nodes(trial)
  local ratio, roughness = self:spacing_ratio(trial)
  if not (marks or ratio) then return self:stop(self.is_stuck and "edge" or "rounding") end
  -- The last step takes what the budget has left.
  local least = self.plan.ratios[1]
  while ratio and ratio > least and not self:affords(#trial.operator.points * (1.02 * ratio) ^ self.plan.axes) do
    ratio = math.max(0.95 * ratio, least)
  end
  self.step.ratio = self.step.ratio * (ratio or 1)
  if marks then
    local wider = mesh:wider(trial.operator, marks)
    local reason = self:prepare(ratio and wider:finer(ratio, roughness) or wider)
    if not reason then self.widenings, self.step.has_widened = self.widenings + 1, true end
    -- If both at once cost too much, a finer spacing alone may still be affordable, and it thins the tails too.
    if not (reason and ratio) or mesh.is_exact then return reason end
  end
  self.limit = nil
  return self:prepare(mesh:finer(ratio, roughness))
end

---@class skoop.Convergence
---@field best? skoop.OperatorTrial nil if not even the first operator could be made
---@field reason? string why it is short of its goals
---@field limit? skoop.RefinementLimit the same, as a word
---@field nodes? integer of the last operator
---@field mesh? skoop.Mesh likewise
---@field is_far? boolean whether a domain of one axis goes out to a distant start
---@private

---@param mesh skoop.Mesh the first
---@param measure skoop.Measurer
---@param note skoop.Note
---@return skoop.Convergence
local function converge(mesh, measure, note)
  local self = setmetatable({ measure = measure, plan = mesh.plan, work = 0, widenings = 0, stalls = 0,
    blind_steps = 0, step = { ratio = 1, has_widened = false } }, Refinement)
  local best, reason = nil, self:prepare(mesh)
  if not reason then best, reason = refine(self, note) end
  -- A radius that is larger than its number cannot show that an earlier trial was better.
  if best and self.last and not (best.worst and best.worst.error < operations.abs(best.worst.value)) then
    best = self.last
  end
  local has_kept_widening = self.edge_excess and self.widenings >= STALLS and not mesh.is_exact
  if reason and (self.is_stuck or has_kept_widening) then reason = self:stop "edge" end
  return { best = best, reason = reason, limit = self.limit, mesh = self.operator and self.operator.mesh,
    nodes = self.operator and #self.operator.points }
end

return converge
