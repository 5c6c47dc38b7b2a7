-- The first mesh of a passage. It holds where paths go before they meet a set, so the system itself need not settle.
local Counts = require "skoop.operator.counts"
local Cutter = require "skoop.operator.cut"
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

-- The first set of counted states has at most so many.
local FEW_STATES = 4000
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

---A path that leaves the states may have any time still to go, or meet any set.
---@param _ skoop.CountMesh
---@param operator skoop.Operator
---@param quantity skoop.Quantity
---@return number error
---@return skoop.Array shares
local function edge_error(_, operator, quantity)
  local shares = quantity.left:abs() * operator.strays * quantity.right:abs():max()
  return shares:sum(), shares
end

---The states that reactions reach before a set. There may be few, though the counts grow without bound.
---@param question skoop.Question
---@return skoop.CountMesh?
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
  local mesh, ok, found = Counts.new(model, points), false, nil
  mesh.keeps_ends, mesh.edge_error = true, edge_error
  -- A rare passage lies far beyond the first states, and the work of going there is held to some seconds.
  mesh.plan.patience, mesh.plan.most_work = 8, 2e10
  if is_full then ok, found = errors.try(question.survey.counts, question.survey) end
  if ok and found then
    -- A well far from the start may hold the few paths that get there for very long.
    local lower, upper = cloud.box(core.concat({ points, found.near, found.wells }, 1))
    points, is_full = states.reachable(model, points, mesh.plan.most_nodes // 2, nil,
      { lower = operations.floor(lower), upper = operations.ceil(upper) })
    if is_full then return nil, { reason = "the network has too many states for its master equation" } end
  end
  return mesh:of(points)
end

---@param question skoop.Question
---@return skoop.Mesh?
---@return skoop.Shortfall?
function region.first(question)
  if question.model.traits.is_counted then return states_of(question) end
  return lattice_of(question)
end

return region
