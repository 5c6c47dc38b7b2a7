-- The rates that follow the slow ones: those of paths that stay in one well, which the other methods find.
local Basis = require "skoop.methods.splitting.basis"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local leading = require "skoop.spectrum.leading"
local lists = require "skoop.engine.lists"

local ZERO = core.complex(0, 0)

-- An eigenfunction is fitted without the singular values below this share.
local DEPENDENCE = 1e-8

-- A rate within this factor of the fastest between the wells is one of those.
local SLOW = 4

-- Noise moves the rate of a saddle from that of its linearisation by less than this share, at any barrier that is rare.
local SADDLE_SHIFT = 0.2

---An eigenfunction of another spectrum, as a sum of the features in one well.
---@param s skoop.Spectrum
---@param entry skoop.Entry
---@param network skoop.Network
---@param number integer
---@return skoop.Array # wells x features
local function fitted(s, entry, network, number)
  local states, basis = network.deep[number].some, s._source.basis
  if basis.covers then states = dense.where(states, basis:covers(states)) end
  local _, features = Basis.new(network.borders):parts(states)
  local sum = dense.least_squares(features + ZERO, dense.column(s:eigenfunction(entry)(states) + ZERO), DEPENDENCE)
  return dense.column(dense.identity(#network.deep)[number]) * sum:reshape(#sum)
end

---The entries of a spectrum that are faster than any between the wells.
---@param s skoop.Spectrum
---@param network skoop.Network
---@param numbers integer[] of the wells that it covers
---@param fastest number of the rates between the wells, by which leaving a well may move its own
---@return skoop.SplittingEntry[]
local function entries_of(s, network, numbers, fastest)
  local entries = {}
  for _, entry in ipairs(s) do
    if entry.rate:abs() > SLOW * fastest + (entry.index == 1 and entry.error or 0) then
      local coefficients = 0
      for _, number in ipairs(numbers) do coefficients = coefficients + fitted(s, entry, network, number) end
      table.insert(entries, { rate = entry.rate, coefficients = coefficients, evidence = {
        error = entry.error and entry.error + fastest, step_error = entry.step_error, fault = entry.doubt,
        remedy = entry.remedy } })
    end
  end
  return entries
end

---The rate at which paths leave the saddle near some states, if Newton's method finds one.
---@param landscape skoop.Landscape
---@param states skoop.Array
---@return number?
local function saddle_rate(landscape, states)
  for k = 1, landscape.process and not landscape.process.is_map and #states or 0 do
    local saddle, jacobian = landscape.process:equilibrium(states[k], landscape.scale)
    local growth = saddle and core.eig(jacobian).re:max()
    if growth and growth > 0 then return growth end
  end
  return nil
end

---The top of a barrier has modes of its own, which no well shows. The slowest decays as fast as paths leave the saddle.
---@param problem skoop.Problem
---@param network skoop.Network
---@param floor number the real part down to which rates are listed
---@return string? reason if one may be missing
local function missing_saddle(problem, network, floor)
  for _, states in ipairs(network.borders.tops) do
    local growth = saddle_rate(problem.survey:landscape(), states)
    if not growth then return "rates whose eigenfunctions live on a barrier may be missing" end
    if -growth * (1 - SADDLE_SHIFT) > floor then
      return ("a rate whose eigenfunction lives on a barrier, near %.2g, is not listed"):format(-growth)
    end
  end
  return nil
end

---@param problem skoop.Problem
---@param network skoop.Network
---@param slow skoop.SplittingEntry[] the constant and those between the wells
---@return skoop.SplittingEntry[] # down to where the list of some well ends
---@return string? reason why they fall short
local function fast_entries(problem, network, slow)
  local wanted, fastest, found, floor, reason = problem.options.count, 0, {}, -math.huge, nil
  for k = 2, #slow do
    if slow[k].rate.im >= 0 then wanted = wanted - 1 end
    fastest = math.max(fastest, slow[k].rate:abs())
  end
  if wanted <= 0 then return {} end
  for number, well in ipairs(network.deep) do
    local s = problem.within(well.states[1], wanted)
    local own = s and leading.entries(s)
    if not (own and own[1]) then return {}, "no rates were found within " .. well.name end
    if own[1].rate:abs() <= SLOW * fastest then
      -- The method has seen beyond the well, as a grid does, and so has the rest of the whole spectrum.
      if #own < problem.options.count then s = problem.within(well.states[1], problem.options.count) or s end
      local entries = entries_of(s, network, lists.range(1, #network.deep), fastest)
      local is_whole = s.info.converged and #s - #entries == #slow
      return entries, not is_whole and ("the rates within %s are not converged"):format(well.name) or nil
    end
    if not s.info.converged then reason = ("the rates within %s are not converged"):format(well.name) end
    local last = own[math.min(wanted, #own)]
    floor = math.max(floor, last.rate.re - 2 * (last.error or 0))
    found = lists.joined(found, entries_of(s, network, { number }, fastest))
  end
  local entries = {}
  for _, entry in ipairs(found) do
    if entry.rate.re >= floor then table.insert(entries, entry) end
  end
  if network.memory > network.wells.relaxation then
    reason = reason or "the rates at which shallow wells are left are not listed"
  end
  return entries, reason or missing_saddle(problem, network, floor)
end

return fast_entries
