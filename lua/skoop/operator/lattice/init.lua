-- The mesh of a system with continuous states: a domain, and a spacing along each axis.
local assemble = require "skoop.operator.lattice.assemble"
local axes = require "skoop.operator.lattice.axes"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local outline = require "skoop.operator.lattice.outline"

-- By the number of axes that have a spacing. Beyond skoop.MeshPlan: the nodes of each axis at first; a stencil's nodes
-- to each side, and those of the stencil that corrects the rates; and the multiple of a number's roughness that its
-- error may reach.
local PLANS = {
  { axes = 1, first = 56, reach = 5, order = 9, roughness = 50, ratios = { 1.4, 2 }, widenings = 16, patience = 10,
    power = 1, most_nodes = 3e4, most_bytes = 9e8, most_work = 2e9 },
  { axes = 2, first = 20, reach = 4, order = 7, roughness = 1, ratios = { 1.2, 1.6 }, widenings = 8, patience = 6,
    sharp_reach = 6, power = 1.35, most_nodes = 1.5e5, most_bytes = 9e8, most_work = 2e10 },
  { axes = 3, first = 9, reach = 3, order = 5, roughness = 1, ratios = { 1.15, 1.35 }, widenings = 4, patience = 3,
    sharp_reach = 5, power = 1.7, most_nodes = 5e4, most_bytes = 9e8, most_work = 1.5e10 },
}
-- Under a slowly falling density, what lies beyond the edge outweighs the rim: some 10 times if it is log-normal.
local BEYOND = 16
-- A ridge that lies across the axes is met by each line at another place, and no grading resolves it. Fewer such
-- places than this are taken for pits.
local RIDGE = 3

---@class skoop.LatticeMesh: skoop.Mesh
---@field process skoop.Process
---@field outline skoop.Outline
---@field domain skoop.Domain
---@field density number[] for each axis, the nodes for a unit of its even coordinate
---@field details skoop.AxisDetails[] by axis
---@field fineness number 1 at first; it grows as the nodes of an axis do
---@field features skoop.NarrowFeature[] those that have a width
---@field has_oblique_break? boolean whether the coefficients break along a curve that no joint can follow
---@field partial? skoop.LatticeMesh see skoop.Outline
---@field approach? skoop.Array the way from x0, if the domain lacks it and it costs few nodes
---@private
local Mesh = {}
Mesh.__index = Mesh

---@param model skoop.Model
---@return integer spaced the axes that have a spacing
---@return integer all
local function count_axes(model)
  local spaced, is_forced = model.dim, model.period and model:is_timed()
  for _ in pairs(model.levels or {}) do spaced = spaced - 1 end
  if is_forced and not model.traits.is_discrete then spaced = spaced + 1 end
  return spaced, model.dim + (is_forced and 1 or 0)
end

---@param problem skoop.Problem
---@return string?
function Mesh.objection(problem)
  local model, o = problem.model, problem.options
  if not model:is_random() then return "it has no noise" end
  local obstacle = model:why_no_semigroup(o.t0 or 0, model.period or o.dt or 1)
  if obstacle then return obstacle end
  if #model.sources > 0 and not model.traits.is_discrete then return "its noise has memory" end
  local spaced, all = count_axes(model)
  local is_forced = all > model.dim
  if is_forced and model.traits.is_discrete and math.abs((model.period / (o.dt or 1) + 0.5) % 1 - 0.5) > 1e-9 then
    return "its period is no whole number of steps"
  end
  if spaced > #PLANS or all > #PLANS + 1 then
    return ("it has more than %d dimensions%s"):format(#PLANS, is_forced and ", time included" or "")
  end
  return nil
end

---@param process skoop.Process
---@param found skoop.Outline
---@param least integer nodes
---@return skoop.LatticeMesh
function Mesh.new(process, found, least)
  local plan = PLANS[math.max(count_axes(process.model), 1)]
  local first = plan.first
  -- Jumps take three lattices, and their cost grows as the square of the nodes.
  if #process.jumps > 0 and plan.axes == 1 then first = first / plan.ratios[1] end
  return setmetatable({
    model = process.model, process = process, plan = plan, outline = found, domain = found.domain, fineness = 1,
    density = found.domain:density(math.max(first, least ^ (1 / plan.axes))), approach = found.approach,
    features = {}, details = lists.of(process.dim, function() return { spots = {}, breaks = {} } end),
    pace = process.is_map and 0 or math.max(found.pace, found.frequency), frequency = found.frequency,
  }, Mesh)
end

---Whether a feature follows a level of one coordinate: with several axes, whether another line has met it there.
---@param feature skoop.NarrowFeature
---@param features skoop.NarrowFeature[]
---@param process skoop.Process
---@return boolean
local function is_level(feature, features, process)
  local slack = (feature.to - feature.from) / 10 + 4 * dense.epsilon * math.abs(feature.at)
  for _, other in ipairs(features) do
    local is_same = other.axis == feature.axis and math.abs(other.at - feature.at) <= slack
    if is_same and other ~= feature then return true end
  end
  return process.dim == 1
end

---Where a coordinate wraps, coefficients that are not periodic break.
---@param mesh skoop.LatticeMesh
---@param axis integer
---@return boolean
local function breaks_where_it_wraps(mesh, axis)
  local limits, typical = mesh.process.limits[axis], mesh.outline.typical
  if not (limits[1] and limits[1].rule == "wrap") then return false end
  local states = core.take_rows(typical, core.zeros { 3 })
  local nudge = 1e-9 * (limits[2].at - limits[1].at)
  states[1][axis], states[2][axis] = limits[1].at + nudge, limits[2].at - nudge
  local values = mesh.process:coefficients(states)
  return (values[1] - values[2]):norm() > 1e-6 * values:norm()
end

---@param features skoop.NarrowFeature[]
---@return skoop.LatticeMesh # one that resolves them
function Mesh:with_features(features)
  local process, details, breaks, narrow = self.process, {}, {}, {}
  local has_oblique_break = false
  for i, span in ipairs(self.domain.spans) do
    local level, lone = {}, {}
    for _, feature in ipairs(features) do
      if feature.axis == i then
        local follows_axes = is_level(feature, features, process)
        if feature.width > 0 then
          table.insert(follows_axes and level or lone, feature)
          table.insert(narrow, feature)
        elseif follows_axes then
          table.insert(breaks, feature)
        else
          has_oblique_break = true
        end
      end
    end
    local graded = #lone < RIDGE and lists.joined(level, lone) or level
    details[i] = { breaks = {}, spots = i ~= process.clock and axes.spots(span, process.limits[i], graded) or {} }
    if breaks_where_it_wraps(self, i) then table.insert(breaks, { axis = i, at = process.limits[i][1].at }) end
  end
  return self:changed({ details = details, features = narrow, has_oblique_break = has_oblique_break })
    :with_breaks(breaks)
end

---A state at a narrow feature that the nodes pass over.
---@param operator skoop.LatticeOperator
---@return skoop.Array?
function Mesh:unresolved_feature(operator)
  for _, feature in ipairs(self.features) do
    local point = feature.point:reshape(1, self.process.dim)
    local is_coarse = operator.basis:spacing(point)[1][feature.axis] > axes.deviation(feature)
    if is_coarse and operator.basis:covers(point)[1] == 1 then return feature.point end
  end
  return nil
end

---A mesh with a joint at each of some levels: two nodes a few rounding units to either side, which no stencil crosses.
---@param breaks { axis: integer, at: number }[]
---@return skoop.LatticeMesh
function Mesh:with_breaks(breaks)
  local details = lists.of(#self.details, function(i)
    local places = lists.copy(self.details[i].breaks)
    for _, level in ipairs(breaks) do
      local has_spacing = i ~= self.process.clock and not self.process.limits[i].values
      if level.axis == i and has_spacing then places[#places + 1] = level.at end
    end
    table.sort(places)
    return { spots = self.details[i].spots, breaks = places }
  end)
  return self:changed { details = details }
end

---@param problem skoop.Problem
---@param least integer nodes
---@return skoop.LatticeMesh?
---@return skoop.Shortfall?
function Mesh.first(problem, least)
  local spaced = math.max(count_axes(problem.model), 1)
  local found, shortfall = outline(problem.survey, (problem.options.count or 1) ^ (1 / spaced))
  for _, kernel in ipairs(problem.model.kernels) do kernel:warn_if_slow() end
  if not found then return nil, shortfall end
  local mesh, hint = Mesh.new(problem.survey:process(), found, least), problem.hint
  mesh = mesh:with_features(problem.survey:features())
  if found.partial then
    mesh.partial = Mesh.new(mesh.process, found.partial, least):with_features(problem.survey:features())
  end
  -- With more axes, the coarse lattices are the cheap way to make sure that no rate is missing.
  if hint and hint.counts and #hint.counts == #mesh.density and mesh.plan.axes == 1 then
    for i, span in ipairs(mesh.domain.spans) do
      mesh.density[i] = math.max(hint.counts[i] / span.length, mesh.density[i])
    end
  end
  return mesh
end

---Where a neighbouring problem may begin: one refinement before this.
---@return number[] # nodes across the domain, along each axis
function Mesh:counts()
  return lists.of(#self.density, function(i)
    return self.density[i] * self.domain.spans[i].length / self.plan.ratios[2]
  end)
end

---@param changes table
---@return skoop.LatticeMesh
function Mesh:changed(changes)
  local mesh = setmetatable(lists.copy(self), Mesh)
  for key, value in pairs(changes) do mesh[key] = value end
  return mesh
end

---@param states skoop.Array
---@return skoop.LatticeMesh
function Mesh:with(states)
  return self:changed { domain = self.domain:with(states) }
end

---@param operator skoop.Operator
---@param marks skoop.Array
---@return skoop.LatticeMesh
function Mesh:wider(operator, marks)
  return self:with(dense.where(operator.points, marks))
end

---@param ratio number for the roughest axis
---@param roughness? number[] by axis
---@return skoop.LatticeMesh
function Mesh:finer(ratio, roughness)
  local roughest = math.max(0, table.unpack(roughness or {}))
  local density = lists.of(#self.density, function(i)
    -- A smoother axis is refined until it has a third of the roughest one's error, and a little in any case.
    local share = roughest > 0 and math.min(3 * roughness[i] / roughest, 1) or 1
    return self.density[i] * math.max(ratio * share ^ (1 / self.plan.order), ratio ^ 0.25)
  end)
  return self:changed { density = density, fineness = self.fineness * ratio }
end

---@param affords fun(nodes: number): boolean
---@return skoop.Operator?
---@return string? obstacle
function Mesh:assemble(affords)
  local cells = 1.0
  for i, span in ipairs(self.domain.spans) do
    local details = self.details[i]
    cells = cells * ((span.scale and self.density[i] * span.length or 1) + 10 * (#details.breaks + #details.spots))
  end
  -- Cells that are not in use cost little, but not nothing.
  if not affords(cells / 100) then return nil end
  local lattice = self.domain:lattice(self.density, self.plan.reach, self.details, self.fineness)
  if not affords(#lattice.cells) then return nil end
  return assemble(self, lattice)
end

---@param operator skoop.LatticeOperator
---@return skoop.Array # of the cell at each node
local function volumes_of(operator)
  local widths, volumes = operator.basis:spacing(operator.points), 1
  for i = 1, widths.shape[2] do volumes = volumes * widths:slice(nil, i) end
  return volumes
end

---A function and some weights of the nodes, carried to those of another operator.
---@param from skoop.LatticeOperator
---@param rows skoop.Array the two
---@param to skoop.LatticeOperator
---@return skoop.Array
function Mesh.carried(from, rows, to)
  rows = rows:copy()
  rows[2] = rows[2] / volumes_of(from)
  rows = core.grid_interpolate(from.lattice, rows, to.points):t()
  rows[2] = rows[2] * volumes_of(to)
  return rows
end

---For each node, how many of the settled states are nearest to it.
---@param operator skoop.LatticeOperator
---@return skoop.Array
function Mesh:visits(operator)
  local counts = core.grid_count(operator.lattice, self.outline.settled)
  return dense.take(counts, operator.lattice.cells)
end

---For each axis, about how far its spacing moves a number: what the stencils cannot follow of the right vector,
---weighted by the left one.
---@param operator skoop.LatticeOperator
---@param quantity skoop.Quantity
---@return number[]
function Mesh:roughness(operator, quantity)
  local dim, coefficients = self.process.dim, operator.coefficients
  if not operator.speeds then
    local widths = operator.basis:spacing(operator.points)
    operator.speeds = dense.columns(coefficients, 1, dim):abs() / widths
      + coefficients:slice(nil, { dim + 1, -1, dim + 1 }) / (widths * widths)
  end
  local rough = core.grid_roughness(operator.lattice, quantity.right) * (operator.speeds + (quantity.shift or 0))
  local weights = self.plan.roughness * quantity.left:abs() * operator.interior
  return core.multiply(weights:reshape(1, #rough), rough)[1]:totable()
end

---About how far the open edge moves a number: by all of itself if it lived on the rim, and by what the paths that are
---lost there would have added.
---@param operator skoop.LatticeOperator
---@param quantity skoop.Quantity
---@return number error
---@return skoop.Array shares of the nodes in it
function Mesh.edge_error(_, operator, quantity)
  local rim, weights, heights = operator.rim, quantity.left:abs(), quantity.right:abs()
  local sensitivity = quantity.sensitivity
  if not sensitivity then sensitivity = weights * heights / math.max((weights * heights):sum(), 1e-300) end
  local shares, on_rim = sensitivity * rim, (weights * rim):sum()
  local height = on_rim > 0 and (weights * rim * heights):sum() / on_rim or heights:max()
  local lost = height * (weights * operator.strays):sum()
  return BEYOND * core.operations.abs(quantity.value) * shares:sum() + lost, shares
end

return Mesh
