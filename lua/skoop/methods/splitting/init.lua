-- The method "splitting" of sys:spectrum. The slow rates are those of a Markov chain on the deep wells, whose jumps
-- weighted paths measure; the fast ones are those within each well.
local Basis = require "skoop.methods.splitting.basis"
local Network = require "skoop.splitting.network"
local Wells = require "skoop.splitting.wells"
local chain = require "skoop.splitting.chain"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fast_entries = require "skoop.methods.splitting.fast"
local lists = require "skoop.engine.lists"
local measure = require "skoop.spectrum.measure"

local multiply, operations, ZERO = dense.multiply, core.operations, core.complex(0, 0)

local splitting = { restore = Basis.restore }

---@param problem skoop.Problem gains its `wells`
---@return string?
function splitting.objection(problem)
  if problem.options.is_confined then return "paths are to stay in one well" end
  local wells, objection = Wells.of(problem, 2)
  if not wells then return objection end
  if not problem.options.method and wells:are_connected() then return "plain paths pass between its attractors" end
  problem.wells = wells
  return nil
end

---An entry of the spectrum.
---@class skoop.SplittingEntry
---@field rate skoop.Complex
---@field coefficients skoop.Array wells x features
---@field evidence skoop.Evidence
---@private

---@param network skoop.Network
---@param values skoop.Array one for each well
---@return skoop.Array
local function constant_in_wells(network, values)
  return dense.column(values + ZERO) * dense.identity(network.borders.features:count())[1]
end

---@param problem skoop.Problem
---@param network skoop.Network
---@return skoop.Reckoning
---@return string? reason
local function measure_rates(problem, network)
  local last = 0
  return network:answer({
    numbers = function(rates)
      local modes, counted = chain.modes(rates), 0
      if not modes then return nil end
      for k, mode in ipairs(modes) do
        if mode.rate.im >= 0 then counted = counted + 1 end
        if counted <= problem.options.count then last = math.max(last, k) end
      end
      return lists.of(#modes, function(k) return modes[k].rate end)
    end,
    goal = function(k, rate) return k <= last and problem.goal(rate) or nil end,
  }, problem.note)
end

---The constant and the modes of the chain. That takes a jump as instant, so a rate may be off by the share of its time
---which a jump takes.
---@param network skoop.Network
---@param reckoning skoop.Reckoning
---@return skoop.SplittingEntry[]
local function slow_entries(network, reckoning)
  local ones = core.zeros { #network.deep } + 1
  local entries = { { rate = ZERO, coefficients = constant_in_wells(network, ones), evidence = { error = 0 } } }
  for k, mode in ipairs(chain.modes(reckoning.rates)) do
    local evidence, size = reckoning.evidence[k], mode.rate:abs()
    evidence.error, evidence.scale = evidence.error + mode.rounding + size * size * reckoning.delay, size
    entries[k + 1] = { rate = mode.rate, coefficients = constant_in_wells(network, mode.vector), evidence = evidence }
  end
  return entries
end

---@param entries skoop.SplittingEntry[]
---@param network skoop.Network
---@param law skoop.Array the weight of each well
---@return skoop.SpectrumSource
local function source_of(entries, network, law)
  local basis, paths = Basis.new(network.borders), network.wells.paths
  local states = lists.of(#law, function(k) return network.deep[k].some end)
  local points = core.concat(states, 1)
  local weights = core.concat(lists.of(#law, function(k) return core.zeros { #states[k] } + law[k] / #states[k] end), 1)
  local coefficients = core.concat(lists.of(#entries, function(k)
    return entries[k].coefficients:reshape(1, #law * network.borders.features:count())
  end), 1)
  local values = basis:combine(points, coefficients, "the states"):t()
  local norms = dense.column(operations.sqrt((values:abs() ^ 2 * weights):sum(2)) + 1e-150)
  values = values / norms
  local duals = measure.duals(values, weights)
  return {
    rates = core.to_array(lists.of(#entries, function(k) return entries[k].rate end), "rates"), dt = paths.sampler.unit,
    trust = lists.of(#entries, function(k) return entries[k].evidence end), coefficients = coefficients / norms,
    measure = { points = points, weights = weights, values = values, duals = duals }, modes = multiply(duals, points),
    is_real = true, basis = basis, dim = paths.dim, points = points, info = network:info(),
    origin = ("weighted paths between %d wells"):format(#law),
  }
end

---@param problem skoop.Problem
---@return skoop.SpectrumSource?
---@return skoop.Shortfall?
function splitting.solve(problem)
  local wells = problem.wells
  return Network.attempt(wells, function(deep, memory)
    if #deep < 2 then return nil, { reason = "only one of its wells holds a path for long" } end
    local network = Network.new(problem, wells, deep, memory, {})
    local reckoning, reason = measure_rates(problem, network)
    if not reckoning.values then return nil, { reason = reason, is_final = true } end
    local entries = slow_entries(network, reckoning)
    local fast, lacking = fast_entries(problem, network, entries)
    entries, reason = lists.joined(entries, fast), reason or lacking
    return source_of(entries, network, (chain.law(reckoning.rates))), reason and { reason = reason, is_final = true }
  end)
end

return splitting
