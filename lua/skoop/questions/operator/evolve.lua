-- What takes time on an operator: means from a start, and the correlations and power spectra of the stationary state.
local Walk = require "skoop.survey.walk"
local average = require "skoop.questions.operator.average"
local cloud = require "skoop.survey.cloud"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local density = require "skoop.operator.lattice.density"
local krylov = require "skoop.questions.operator.krylov"
local lists = require "skoop.engine.lists"
local nodes = require "skoop.questions.operator.nodes"
local reachable = require("skoop.operator.counts.states").reachable
local settles = require "skoop.questions.settles"

local operations = core.operations

local evolve = {}

-- The small models settle to this share of the goal.
local SETTLED = 0.01

-- The way from the start to where paths settle is that of so many rough paths, with this much more noise.
local PATHS, STEPS, HEAT = 64, 384, 4

-- The numbers that are kept of the laws, for densities: 64 MB.
local KEPT = 1 << 23

---@param question skoop.Question
---@param operator skoop.Operator
---@return skoop.Flow
local function flow_of(question, operator)
  return { operator = operator, generator = operator.generator, is_map = question.model.traits.is_discrete,
    tolerance = SETTLED * nodes.SMALL * question.share }
end

---@param values skoop.Array a row for each time or frequency
---@param floors skoop.Array|number of each column
---@param share number
---@return skoop.Array
local function scales_of(values, floors, share)
  local columns = values:abs():t()
  local largest = core.to_array(lists.of(#columns, function(j) return columns[j]:max() end), "sizes")
  return operations.max(values:abs(), share * operations.max(largest, floors))
end

---Refines until a whole table of numbers has settled.
---@param question skoop.Question
---@param mesh skoop.Mesh
---@param tabulate fun(operator: skoop.Operator): skoop.Array?, skoop.Array, skoop.Array, skoop.Array, any the numbers,
---their scales,
---each node's share in the error that the edge causes, what nodes.ragged bounds, and what else is to be kept
---@return skoop.Findings?
---@return skoop.Shortfall?
local function solve(question, mesh, tabulate)
  local quantities, shortfall = nodes.converge(question, mesh, function(operator, last)
    local values, scales, shares, ragged, kept = tabulate(operator)
    if not values or core.find_nonfinite(values) then return nil end
    local quantity = nodes.envelope(values, scales, last and last.quantities[1], question)
    shares = shares * (scales / quantity.scales):max()
    quantity.rounding, quantity.edge_error, quantity.shares = SETTLED * question.share
      * (scales / quantity.scales):max(),
      shares:sum(), shares
    quantity.rounding = quantity.rounding + (ragged / quantity.scales):max()
    return { quantity, kept = kept, sizes = scales }
  end)
  if not quantities then return nil, shortfall end
  local whole, size = quantities[1], #quantities[1].values * question.count
  local values, scales, fault = whole.values:reshape(size), whole.scales:reshape(size),
    nodes.finding(quantities, 1).fault
  local sizes = quantities.sizes:reshape(size)
  local findings = lists.of(size, function(k)
    return { value = values[k], error = whole.error * scales[k], scale = sizes[k] + 1e-300, fault = fault }
  end)
  nodes.doubt_unseen(question, quantities.operator, findings)
  findings.kept = quantities.kept
  return nodes.described(quantities.operator, findings), shortfall
end

---@param question skoop.Question
---@return skoop.Mesh?
---@return skoop.Shortfall?
local function mesh_from_start(question)
  if not settles(question) then return nil, { reason = "paths do not settle" } end
  local mesh, shortfall = nodes.mesh(question)
  if not mesh then return nil, { reason = shortfall.reason } end
  local start = nodes.start(question, 4)
  if mesh.is_exact then
    if core.find_states(mesh.states, start):min() >= 0 then return mesh end
    local lower, upper = cloud.box(core.concat({ start, mesh.states }, 1))
    local way, is_full = reachable(question.model, start, mesh.plan.most_nodes // 2, nil,
      { lower = lower, upper = upper })
    if is_full then return nil, { reason = "the way from x0 has too many states" } end
    return mesh:of(way)
  end
  local walk = Walk.new(mesh.process)
  local _, way = walk:run(walk:start(core.take_rows(start, core.range(PATHS) * #start // PATHS)), HEAT, STEPS,
    STEPS // 2)
  return mesh:with(core.concat({ start, cloud.flat(way) }, 1))
end

---@param operator skoop.Operator
---@param laws skoop.Array a row for each time
---@return skoop.Tables
local function densities_of(operator, laws)
  local tables = { basis = operator.basis, laws = laws }
  tables.heights = operator.lattice and function()
    local powers = {}
    local heights = core.concat(lists.of(#laws, function(k)
      local own
      own, powers[k] = density(operator.mesh.process, operator.lattice, laws[k])
      return own:reshape(1, #own)
    end), 1)
    tables.powers = powers[1] and core.to_array(powers, "the powers")
    return heights
  end
  return tables
end

---@param question skoop.Question
---@return skoop.Findings?
---@return skoop.Shortfall?
function evolve.solve(question)
  local mesh, shortfall = mesh_from_start(question)
  if not mesh then return nil, shortfall end
  if question.options.times:max() * mesh.pace > 1 / dense.epsilon then
    return nil, { reason = "the times are so long that rounding would hide the slowest rates", is_final = true }
  end
  local times = (question.options.times / question.unit):totable()
  local findings, unmet = solve(question, mesh, function(operator)
    local states, weights = nodes.start(question, operator.mesh.fineness)
    local start, lost = nodes.spread(operator, states, weights)
    if lost > 0.5 then return nil end
    local values, means, laws = question.values(operator.points), core.zeros { #times, question.count }, {}
    local ragged = 0 * means
    local visits, spreads, exposure, before = 0, 0, 0, 0
    local is_done = krylov.evolve(flow_of(question, operator), start, times, values, function(k, law)
      means[k] = times[k] == 0 and (dense.column(weights) * question.values(states)):sum(1)
        or dense.multiply(law:reshape(1, #law), values)[1]
      spreads = operations.max(spreads, dense.multiply(law:reshape(1, #law), (values - means[k]) ^ 2)[1]:abs() ^ 0.5)
      visits, exposure, before = operations.max(visits, law:abs()), exposure + law:abs() * (times[k] - before), times[k]
      if times[k] > 0 then ragged[k] = nodes.ragged(question, operator, values, law) end
      laws[k] = #times * #law <= KEPT and law:reshape(1, #law) or nil
      -- Nothing is lost but at the artificial edge, unless walls absorb.
      if operator.zeros > 0 then
        lost = math.max(lost, math.abs(1 - law:sum()) - 1e-3 * question.share * nodes.SMALL)
      end
    end)
    if not is_done then return nil end
    local scales = scales_of(means, spreads, nodes.SMALL)
    local heights = (values:abs() / (scales:mean(1) + 1e-300)):sum(2)
    local shares = (exposure * operator.strays + (operator.lattice and visits * operator.rim or 0)) * heights
    if lost > shares:sum() then shares = shares + operator.rim * lost / math.max(operator.rim:sum(), 1) end
    return means, scales, shares, ragged, laws[1] and core.concat(laws, 1)
  end)
  local operator = findings and findings.operator
  if findings and findings.kept and not (operator.lattice and operator.mesh.process.clock) then
    findings.tables = densities_of(operator, findings.kept)
  end
  return findings, unmet
end

---@param question skoop.Question
---@param curve fun(flow: skoop.Flow, found: skoop.Means, centred: skoop.Array, j: integer): number[]? for an observable
---@param share number of the largest value, below which the others are held against that
---@return skoop.Findings?
---@return skoop.Shortfall?
local function stationary(question, curve, share)
  local mesh, shortfall = nodes.mesh(question)
  if not mesh then return nil, shortfall end
  return solve(question, mesh, function(operator)
    local found = average.means(question, operator)
    if not found then return nil end
    local centred, columns = (found.values - found.means):t(), {}
    for j = 1, question.count do
      columns[j] = curve(flow_of(question, operator), found, centred[j], j)
      if not columns[j] then return nil end
    end
    local values = core.to_array(columns, "the result"):t()
    local shares = ((centred / dense.column(found.spreads + 1e-300)) ^ 2):sum(1) * found.law:abs() * operator.rim
    local scales = scales_of(values, 0, share)
    return values, scales, shares, scales * nodes.ragged(question, operator, found.values,
      found.law) / (found.spreads + 1e-300)
  end)
end

---@param question skoop.Question whose `times` are the lags
---@return skoop.Findings?
---@return skoop.Shortfall?
function evolve.correlation(question)
  local lags = (question.options.times / question.unit):totable()
  return stationary(question, function(flow, found, f)
    local values = {}
    return krylov.evolve(flow, found.law * f, lags, dense.column(f), function(k, law) values[k] = (law * f):sum() end)
      and values or nil
  end, nodes.SMALL)
end

---The transform of the correlation is 2 Re f . (i w - L)^-1 f. For a map, z (z - 1 - L)^-1 with z = exp(i w) sums it
---over the lags from 0, of which that one must count once.
---@param question skoop.Question
---@return skoop.Findings?
---@return skoop.Shortfall?
function evolve.power(question)
  local is_map, unit, places = question.model.traits.is_discrete, question.unit, {}
  local frequencies = question.options.frequencies:totable()
  for _, frequency in ipairs(frequencies) do
    local turn = core.complex(0, frequency * unit)
    if frequency > 0 then places[#places + 1] = is_map and operations.exp(turn) - 1 or turn end
  end
  return stationary(question, function(flow, found, f, j)
    local weights, variance = found.law * f, is_map and found.spreads[j] ^ 2 or 0
    local values = krylov.transform(flow, weights, places, f, function(mean, s)
      return unit * (2 * (is_map and mean * (s + 1) or mean).re - variance)
    end)
    if values and #places < #frequencies then
      table.insert(values, 1, unit * (2 * (weights * found.rights[j]):sum() - variance))
    end
    return values
  end, nodes.SMALL ^ 3)
end

return evolve
