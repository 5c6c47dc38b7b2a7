-- The first mesh of a passage. It holds where paths go before they meet a set, so the system itself need not settle.
local Cutter = require "skoop.operator.cut"
local Operator = require "skoop.operator"
local StateBasis = require "skoop.operator.counts.basis"
local Survey = require "skoop.survey"
local cloud = require "skoop.survey.cloud"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local errors = require "skoop.values.errors"
local lists = require "skoop.engine.lists"
local meshes = require "skoop.operator.mesh"
local nodes = require "skoop.questions.operator.nodes"
local states = require "skoop.operator.counts.states"

local operations = core.operations

local region = {}

-- Paths at temperature T visit densities down to about exp(-8 T) of the peak.
local TEMPERATURES = { 2.5, 7, 20, 60, 180 }

-- Paths have come to a set if its level has risen to this share of what is typical.
local NEAR = 0.02

-- Counted states: of the first set, at most; the growth of a set; and the most of all, and in a cut across them.
local FEW_STATES, GROWTH, MOST_STATES, WIDEST_CUT = 4000, 1.6, 400000, 2000

---Widens a lattice by the coolest paths that come to as many of the sets as any do.
---@param mesh skoop.LatticeMesh
---@param survey skoop.SystemSurvey
---@param sets skoop.Set[]
---@return skoop.LatticeMesh
function region.reaching(mesh, survey, sets)
  local best, most = nil, 0
  for _, heat in ipairs(TEMPERATURES) do
    local hot, met = survey:heated(heat), 0
    if not hot or cloud.has_strayed(cloud.bulk(hot), mesh.domain.bulk) then break end
    for _, set in ipairs(sets) do
      local usual = set:levels(survey:motion().states):abs():mean()
      if not set.is_smooth and heat > TEMPERATURES[1] or set:levels(hot):max() >= -NEAR * usual then met = met + 1 end
    end
    if met > most then best, most = hot, met end
    if met == #sets then break end
  end
  return best and mesh:with(best) or mesh
end

---The survey is that of the process which starts again whenever it meets a set.
---@param question skoop.Question
---@return skoop.LatticeMesh?
---@return skoop.Shortfall?
local function lattice_of(question)
  local problem, process = lists.copy(question), question.survey:process()
  local losing = Cutter.new(process, question.sets):losing(function(owner) return conditions.lt(0, owner) end)
  local settle = losing.settle
  -- A step that ends beyond a wall has met a set that lies there, whatever the wall then does.
  ---@param self skoop.Process
  ---@param graph userdata
  ---@param y any[]
  ---@return any[]
  ---@return any
  losing.settle = function(self, graph, y)
    local state, is_lost = settle(self, graph, y)
    if process.is_map then return state, is_lost end
    for _, set in ipairs(question.sets) do is_lost = conditions.either(is_lost, set:contains(graph, y)) end
    return state, is_lost
  end
  problem.survey = Survey.new(problem)
  ---@return skoop.Process
  problem.survey.process = function() return losing end
  local mesh, shortfall = meshes.first(problem)
  if not mesh then return nil, { reason = shortfall.reason } end
  mesh = region.reaching(mesh, problem.survey, question.sets):with((nodes.start(question, 4)))
  return mesh:changed { process = process, stopped_survey = problem.survey }
end

---The states that reactions reach before a set. There may be few, though the counts grow without bound.
---@class skoop.PassageStates: skoop.Mesh
---@field states skoop.Array
---@field open? skoop.Array those that it is still to grow from
---@private
local States = { is_exact = true, pace = 1, frequency = 0, plan = { order = 1, axes = 0, ratios = { 1.25, 1.25 },
  widenings = math.huge, patience = 8, power = 1.5, most_nodes = MOST_STATES, most_bytes = 1e9, most_work = 2e10 } }
States.__index = States

---@param operator skoop.Operator
---@param marks skoop.Array
---@return skoop.PassageStates
function States:wider(operator, marks)
  return setmetatable({ model = self.model, states = operator.points, open = marks }, States)
end

---@return skoop.PassageStates
function States:finer()
  return setmetatable({ model = self.model, states = self.states, open = self.open or core.zeros { #self.states } + 1 },
    States)
end

---@param affords fun(nodes: number): boolean
---@return skoop.Operator?
function States:assemble(affords)
  local points = self.states
  if self.open then points = states.reachable(self.model, points, math.ceil(GROWTH * #points), self.open) end
  local lower, upper = cloud.box(points)
  if not affords(#points) or #points > WIDEST_CUT * ((upper - lower):max() + 1) then return nil end
  local truncation = states.connect(self.model, points)
  return Operator.new {
    mesh = setmetatable({ model = self.model, states = points }, States), points = points,
      basis = StateBasis.new(points),
    strays = truncation.leak, rim = operations.lt(0, truncation.leak), zeros = 0,
    generator = { entries = truncation.entries, loss = truncation.leak, mass = core.zeros { #points } + 1 },
  }
end

---@return number[]
function States.roughness()
  return {}
end

---@param operator skoop.Operator
---@param quantity skoop.Quantity
---@return number error
---@return skoop.Array shares
function States.edge_error(_, operator, quantity)
  local shares = quantity.left:abs() * operator.strays * quantity.right:abs():max()
  return shares:sum(), shares
end

---@param question skoop.Question
---@return skoop.PassageStates?
---@return skoop.Shortfall?
local function states_of(question)
  local model = setmetatable(lists.copy(question.model), getmetatable(question.model))
  model.jumps = lists.of(#model.jumps, function(k)
    local jump = lists.copy(model.jumps[k])
    local kernel = jump.rate
    jump.rate = setmetatable({ apply = function(_, graph, x)
      local rate = kernel:apply(graph, x)[1]
      for _, set in ipairs(question.sets) do rate = core.select(set:contains(graph, x), 0, rate) end
      return { rate }
    end }, { __index = kernel })
    return jump
  end)
  local start = nodes.start(question)
  local points, is_full = states.reachable(model, start, FEW_STATES + #start)
  local ok, found = false, nil
  if is_full then ok, found = errors.try(question.survey.counts, question.survey) end
  if ok and found then
    -- A well far from the start may hold the few paths that get there for very long.
    local lower, upper = cloud.box(core.concat({ points, found.near, found.wells }, 1))
    points, is_full = states.reachable(model, points, MOST_STATES // 2, nil,
      { lower = operations.floor(lower), upper = operations.ceil(upper) })
    if is_full then return nil, { reason = "the network has too many states for its master equation" } end
  end
  return setmetatable({ model = model, states = points }, States)
end

---@param question skoop.Question
---@return skoop.Mesh?
---@return skoop.Shortfall?
function region.first(question)
  if question.model.traits.is_counted then return states_of(question) end
  return lattice_of(question)
end

return region
