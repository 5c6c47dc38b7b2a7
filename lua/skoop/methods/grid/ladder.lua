-- The ladder of lattices. Each rung has finer spacing or a wider domain than the last, whichever the leading modes
-- lack, until their radii meet the goal or it is clear why they cannot.
local Level = require "skoop.methods.grid.level"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"
local modes = require "skoop.methods.grid.modes"
local sparse = require "skoop.methods.grid.sparse"

-- By the number of axes: nodes of each at first; a stencil's nodes to each side; the least and the greatest refinement;
-- how often the domain may grow; the power of the nodes that the factors' entries grow as; the multiple of a mode's
-- roughness that its error may reach; the most nodes, entries of the factors and work; the rungs that may pass before
-- the first mode stays; and the tolerance of the eigenvectors.
local PLANS = {
  { first = 40, reach = 5, ratios = { 1.4, 2 }, growths = 16, power = 1, roughness = 10, most_nodes = 3e4,
    most_fill = 6e6, most_work = 2e9, patience = 10, tolerance = 1e-11 },
  { first = 20, reach = 4, ratios = { 1.2, 1.6 }, growths = 8, power = 1.35, roughness = 1, most_nodes = 1.5e5,
    most_fill = 3e7, most_work = 8e9, patience = 6, tolerance = 1e-5 },
  { first = 9, reach = 3, ratios = { 1.15, 1.35 }, growths = 4, power = 1.7, roughness = 1, most_nodes = 5e4,
    most_fill = 3e7, most_work = 6e9, patience = 3, tolerance = 1e-5 },
}
-- The memory of a rung, for each entry of its factors and of its matrix, and for each node; and the most by default.
local BYTES, MOST_BYTES = { fill = 26, entry = 80, node = 2000 }, 9e8
-- The edge may take this share of a radius.
local EDGE_SHARE = 0.3
-- A mode is known from one rung to the next once it moves by less than this share of its rate.
local KNOWN = 0.05
-- Growth has stalled if it lowers the edge's error by less than this factor, this many times running.
local STALLED, STALLS = 1.5, 3
-- The domain grows around rim nodes that have this share of the heaviest one's part in the error.
local HEAVY = 1e-2
-- Rates this close, as a share of the last one, may be one multiple rate.
local CLOSE = 1e-3
-- Work is counted in entries that a solve reads, about a nanosecond each; orthogonalising adds this for each node. A
-- search that gives nothing is charged this many steps, and only so many may fail in a row.
local WORK_A_NODE, FAILED_STEPS, MOST_FAILURES = 100, 300, 4
-- Factoring is this much work for each entry of the factors and each entry of their mean row.
local FACTORING = 0.1
-- Once a rate is known to this share, refining ends if its goal would take this many times the nodes that can be
-- afforded.
local HOPELESS, SHARP = 2, 1e-3
-- The last rung is the answer, unless its radii are this many times those of an earlier one.
local SETBACK = 30
local MOST_RUNGS, FINEST_TOLERANCE = 40, 1e-12
-- Under forcing, rates are sought up to this multiple of half its frequency. Their copies, a whole frequency apart, get
-- up to so much room in the search.
local BAND, MOST_CROWD = 1.1, 200

---@class skoop.GridRung
---@field level skoop.GridLevel
---@field modes skoop.GridMode[]
---@field first integer the first mode that is not the constant's
---@field last? integer the last that was asked for
---@field leak number the rate at which the edge loses paths, where none should be lost
---@field excess number the largest ratio of a radius to its goal
---@field radius number the largest
---@field density number[] nodes for a unit of each axis's even coordinate
---@field shift number
---@field growths integer of the domain so far, if it grew after this rung
---@private

---@class skoop.GridLadder
---@field problem skoop.Problem
---@field survey skoop.GridSurvey
---@field region skoop.GridRegion
---@field density number[]
---@field fineness number
---@field best? skoop.GridRung
---@field top? skoop.GridRung
---@field lacks_memory? boolean whether the last lattice that was weighed is beyond the process's memory
---@field stop? "nodes"|"edge"|"rounding" why it went no further
---@private
local Ladder = {}
Ladder.__index = Ladder

---@param mode skoop.GridMode
---@return number in the units of its errors
function Ladder:goal(mode)
  return self.problem.goal(mode.rate) / mode.unit
end

---Whether a lattice is within the budget, by what the last one cost.
---@param nodes number
---@return boolean
function Ladder:affords(nodes)
  local plan, last = self.plan, self.cost or { nodes = 1, fill = 0, entries = 0 }
  local growth, has_spread = nodes / last.nodes, last.entries > 200 * last.nodes
  local fill = last.fill * growth ^ (has_spread and 2 or plan.power)
  local entries = last.entries * growth ^ (has_spread and 2 or 1)
  local bytes = BYTES.fill * fill + BYTES.entry * entries + BYTES.node * nodes * (1 + self.wanted / 30)
  self.lacks_memory = bytes > core.settings().memory_limit
  return not self.lacks_memory and bytes <= MOST_BYTES and nodes <= plan.most_nodes and fill <= plan.most_fill
    and self.work + (last.work or 0) * growth ^ plan.power <= plan.most_work
end

---@return skoop.GridLevel?
function Ladder:build()
  local cells, region = 1.0, self.region
  for i, span in ipairs(region.spans) do cells = cells * (span.scale and self.density[i] * span.length or 1) end
  -- Cells that are not in use cost little, but not nothing.
  if not self:affords(cells / 100) then return nil end
  local lattice = region:lattice(self.density, self.plan.reach)
  return self:affords(#lattice.cells) and Level.new(self.survey, region, lattice, self.density, self.fineness) or nil
end

---Whether the search may skip its fresh starts: the last rungs agreed, and had no multiple rate.
---@return boolean
function Ladder:may_hurry()
  local top = self.top
  for k = 1, top and top.last or 0 do
    local mode = top.modes[k]
    for _, other in ipairs(top.modes) do
      if other ~= mode and (other.raw - mode.raw):abs() < CLOSE * top.modes[top.last].raw:abs() then return false end
    end
    if k >= top.first and mode.move > KNOWN * mode.raw:abs() then return false end
  end
  return top ~= nil and top.last ~= nil
end

---What to ask of the next matrix. The first only has to show the way. Later ones are searched thoroughly until they
---agree, and from then on only for the rates that they agree on.
---@return skoop.SparseRequest
function Ladder:request()
  local process, top, plan = self.region.process, self.top, self.plan
  local request = { wanted = self.wanted, shift = self.shift, tolerance = plan.tolerance, is_hasty = not self.cost,
    band = BAND * modes.half_turn(process) * (process.is_map and process.dt or 1) }
  if process.clock and not process.is_map then
    request.crowd = math.min(math.ceil(math.min(self.shift / request.band, self.density[process.clock]) * self.wanted),
      MOST_CROWD)
  end
  if not (top and top.last) then return request end
  for k = top.first, top.last do
    -- A rate's error is about the square of the tolerance.
    local needed = 0.01 * math.sqrt(self:goal(top.modes[k]) / (process.is_map and 1 or self.shift))
    request.tolerance = math.max(math.min(request.tolerance, needed), FINEST_TOLERANCE)
  end
  request.is_hasty = self:may_hurry()
  if request.is_hasty and not process.is_map then
    local size, frequency, wanted = 0, 0, top.modes[top.last].index
    for k, rate in ipairs(top.level.modes.rates) do
      if k > self.wanted then break end
      -- Each higher harmonic would slow the whole search.
      if k > wanted and #self.density > 1 and rate.im > size then break end
      size, frequency, request.wanted = math.max(size, rate:abs()), math.max(frequency, rate.im), k
    end
    request.shift, request.band = math.max(size / 2, frequency), math.min(request.band, frequency + 0.2 * size)
  end
  return request
end

---@param level skoop.GridLevel
---@param ratio number by which its spacing is finer than the last
---@return skoop.GridRung?
function Ladder:solve(level, ratio)
  local process, count, request = level.process, self.problem.options.count, self:request()
  local found = sparse.solve(level.generator, request)
  self.cost = { nodes = #level.rim, fill = found and found.fill or 0, entries = #level.generator.entries }
  self.cost.work = (found and found.steps or FAILED_STEPS)
    * (math.max(self.cost.fill, self.cost.entries) + WORK_A_NODE * #level.rim)
    + FACTORING * self.cost.fill ^ 2 / #level.rim
  self.work, self.failures = self.work + self.cost.work, found and found.is_settled and 0 or self.failures + 1
  if not (found and found.is_settled) then
    -- The modes beyond those asked for may be the trouble; or the cut between two that are almost tied.
    local needed = self.top and self.top.last and self.top.modes[self.top.last].index or self.wanted
    if needed < self.wanted and not self.is_frugal then
      self.wanted, self.is_frugal = needed, true
      return self:solve(level, ratio)
    end
    self.wanted = self.wanted + 1
    return nil
  end
  level.modes = found
  local rung = { level = level, modes = modes.of(level), first = process.model:has_rule "absorb" and 1 or 2,
    density = self.density, shift = self.shift, growths = 0, excess = math.huge, radius = math.huge }
  if #rung.modes == 0 then return nil end
  rung.last = modes.span(rung.modes, count + rung.first - 1)
  rung.leak = rung.first == 2 and rung.modes[1].raw:abs() or 0
  modes.compare(rung.modes, self.top and self.top.modes or {}, ratio,
    { order = 2 * self.plan.reach - 1, roughness = self.plan.roughness, is_blind = #process.jumps > 0 })
  for _, mode in ipairs(rung.modes) do mode.edge_error = mode.edge_error + rung.leak end
  for k = rung.first, rung.last or 0 do
    local mode = rung.modes[k]
    rung.excess = math.max(k > rung.first and rung.excess or 0, modes.radius(mode) / mode.unit / self:goal(mode))
    rung.radius = math.max(k > rung.first and rung.radius or 0, modes.radius(mode))
  end
  -- One more mode shows what follows the last; on one axis, more cost nothing.
  local next_one = modes.span(rung.modes, count + rung.first)
  if self.is_frugal then next_one = rung.last end
  self.wanted = math.max(next_one and rung.modes[next_one].index or #found.rates + 2,
    self.is_frugal and 1 or self.least_wanted)
  if self.shift > 0 then
    self.shift = math.max(self.survey.frequency, rung.modes[next_one or #rung.modes].raw:abs() / 2)
  end
  return rung
end

---Widens the domain where it limits a mode more than the spacing does.
---@param rung skoop.GridRung
---@return boolean has_grown
function Ladder:grow(rung)
  local heavy, worst = nil, 0
  for k = rung.first, rung.last or 0 do
    local mode = rung.modes[k]
    local excess = mode.edge_error / (EDGE_SHARE * self:goal(mode))
    local is_known = mode.edge_gain and (mode.move < KNOWN * mode.raw:abs() or self.is_growing)
    if excess > 1 and is_known and mode.edge_error > math.max(mode.rounding, mode.least_error)
      and (self.is_growing or mode.edge_error > mode.spacing_error or mode.edge_gain < 3) then
      local shares = mode.shares:max() > 0 and mode.shares or rung.level.rim
      heavy, worst = core.operations.le(HEAVY * shares:max(), shares) * rung.level.rim + (heavy or 0),
        math.max(worst, excess)
    end
  end
  self.stalls = self.is_growing and worst * STALLED > self.edge_excess and self.stalls + 1 or 0
  self.is_stuck = self.is_stuck
    or heavy and (self.stalls >= STALLS or self.growths >= self.plan.growths or heavy:max() == 0)
  self.is_growing, self.edge_excess = heavy and not self.is_stuck, worst
  if not self.is_growing then return false end
  self.region, self.growths = self.region:with(core.take_rows(rung.level.lattice.points, core.grid_where(heavy))),
    self.growths + 1
  return true
end

---Chooses a finer spacing: finest along the axes that the worst mode is roughest on.
---@param rung? skoop.GridRung
---@return number? ratio for the roughest axis; nil if that would not help
function Ladder:refine(rung)
  local least, most = table.unpack(self.plan.ratios)
  local worst, excess = nil, rung and rung.last and 0 or math.huge
  for k = rung and rung.first or 1, rung and rung.last or 0 do
    local mode = rung.modes[k]
    local goal = self:goal(mode)
    local room = math.max(goal - mode.edge_error - mode.rounding, (1 - EDGE_SHARE) * goal / 2, 10 * mode.rounding,
      (self.is_stuck or self.is_growing) and mode.edge_error or 0)
    -- While the domain grows, a move says little of the spacing.
    local miss = self.is_growing and mode.least_error or mode.spacing_error
    if miss / room > excess then worst, excess = mode, miss / room end
  end
  if excess <= 1 then return nil end
  local order = 2 * self.plan.reach - 1
  local ratio = excess == math.huge and math.sqrt(least * most)
    or math.min(math.max((2 * excess) ^ (1 / math.min(worst.order or order, order)), least), most)
  local roughness = worst and worst.move < KNOWN * worst.raw:abs() and worst.roughness
  local roughest = roughness and math.max(table.unpack(roughness))
  self.density = lists.of(#self.density, function(i)
    local share = roughness and roughest > 0 and roughness[i] / roughest or 1
    return self.density[i] * math.max(ratio * math.min(3 * share, 1) ^ (1 / order), ratio ^ 0.25)
  end)
  self.fineness = self.fineness * ratio
  return ratio
end

---Where the ladder of a neighbouring problem may begin: a little below the last rung but one.
---@return { counts: number[], shift: number }
function Ladder:hint()
  local best = self.best
  return { shift = best.shift, counts = lists.of(#best.density, function(i)
    return best.density[i] * best.level.region.spans[i].length / self.plan.ratios[2]
  end) }
end

---Whether more nodes are of no use: even the first mode keeps moving, or the goal is far beyond the budget.
---@param rung? skoop.GridRung
---@return boolean
function Ladder:is_hopeless(rung)
  local first = rung and rung.last and rung.modes[rung.first]
  self.lost = first and first.move < math.max(first.raw:abs(), self:goal(first)) / 2 and 0 or self.lost + 1
  if self.lost >= self.plan.patience then return true end
  local growth = 1
  for k = 1, first and rung.last or 0 do
    local mode = rung.modes[k]
    if k >= rung.first and mode.spacing_error < SHARP * mode.raw:abs() then
      growth = math.max(growth,
        (mode.spacing_error / math.max(self:goal(mode), 10 * mode.rounding)) ^ (self.axes / (2 * self.plan.reach)))
    end
  end
  return growth > HOPELESS and not self:affords(self.cost.nodes * growth / HOPELESS)
end

---@param problem skoop.Problem
---@param survey skoop.GridSurvey
---@param region skoop.GridRegion to begin with
---@return skoop.GridLadder
local function climb(problem, survey, region)
  local axes = 0
  for _, span in ipairs(region.process.limits) do axes = axes + (span.values and 0 or 1) end
  local plan, count = PLANS[math.max(axes, 1)], problem.options.count
  local self = setmetatable({
    problem = problem, survey = survey, region = region, plan = plan, fineness = 1, work = 0, lost = 0,
    axes = math.max(axes, 1), failures = 0, growths = 0, stalls = 0,
    shift = region.process.is_map and 0 or math.max(survey.pace, survey.frequency),
    wanted = region.process.clock and count + 2 or (survey.frequency > 0 and 2 or 1) * count + 4,
    least_wanted = #region.spans == 1 and count + 5 or 1,
    density = survey.region:density(math.max(plan.first, (6 * count) ^ (1 / axes))),
  }, Ladder)
  local ratio, hint = 1, problem.hint
  if hint and #hint.counts == #region.spans then
    self.shift = self.shift > 0 and math.max(hint.shift, survey.frequency) or 0
    -- With more axes, the coarse rungs are the cheap way to make sure that no rate is missing.
    if axes == 1 then
      self.density = lists.of(#hint.counts, function(i)
        return math.max(hint.counts[i] / region.spans[i].length, self.density[i])
      end)
    end
  end
  for _ = 1, MOST_RUNGS do
    local level = self.failures < MOST_FAILURES and self:build()
    if not level then break end
    local rung = self:solve(level, ratio)
    if rung then
      self.top, ratio = rung, 1
      if not self.best or rung.excess <= 1 or rung.radius <= SETBACK * self.least_radius then self.best = rung end
      self.least_radius = math.min(self.least_radius or math.huge, rung.radius)
      if rung.excess <= 1 then return self end
    end
    if self:is_hopeless(rung) then break end
    local has_grown = rung and self:grow(rung)
    if rung then rung.growths = has_grown and self.growths or 0 end
    local finer = self:refine(rung)
    if not (has_grown or finer) then
      self.stop = self.is_stuck and "edge" or "rounding"
      return self
    end
    ratio = ratio * (finer or 1)
  end
  self.stop = (self.is_stuck or self.best and self.best.growths >= STALLS) and "edge" or "nodes"
  return self
end

return climb
