-- sys:sweep: spectra along a parameter, each started from its neighbour's.
local branches = require "skoop.spectrum.branches"
local check = require "skoop.values.check"
local class = require "skoop.engine.class"
local core = require "skoop.core"
local errors = require "skoop.values.errors"
local front = require "skoop.system.spectrum"
local leading = require "skoop.spectrum.leading"
local lists = require "skoop.engine.lists"
local result = require "skoop.spectrum.sweep"
local slopes = require "skoop.questions.slopes"

local CALLER, NAN = "sweep", 0 / 0

-- A branch that others overtake is sought among twice as many rates, and then twice as many again.
local MOST_DOUBLINGS = 2

-- Each value of a chain starts from the one before, which saves most of its search. Chains run side by side, and their
-- matrices are shared out among threads and ranks. Neither number depends on those, so results do not; the second
-- bounds the matrices that are held at once.
local CHAIN, CHAINS_AT_ONCE = 5, 16

local methods = {}

---@class skoop.SweepOptions: skoop.SpectrumOptions
---@field param string the name of one of the system's `params`
---@field values number[]|skoop.Array that it takes, in the order in which the branches are followed

---@class skoop.SweepState
---@field system skoop.System
---@field options table
---@field spectra skoop.Spectrum[]
---@field reasons table<integer, string> why a value is not converged
---@field failures table<integer, string> the errors that values raised
---@private

---Sets the spectrum of one value. An error there is kept, and does not end the sweep.
---@param state skoop.SweepState
---@param i integer
---@param count integer
---@param near? skoop.Spectrum
local function solve(state, i, count, near)
  local o = lists.copy(state.options)
  o.count = count
  local ok, s, reason = errors.try(front.solve, state.system:with { [o.param] = o.values[i] }, o, CALLER, near)
  if ok then
    state.spectra[i], state.reasons[i] = s, reason
  else
    reason = tostring(s)
    state.spectra[i], state.reasons[i], state.failures[i] = front.no_answer(o, reason), reason, s
  end
end

---@param state skoop.SweepState
---@param report fun(fraction: number)
local function solve_all(state, report)
  local count, chains, done = #state.options.values, {}, 0
  for first = 1, count, CHAIN do
    chains[#chains + 1] = function()
      for i = first, math.min(first + CHAIN - 1, count) do
        solve(state, i, state.options.count, i > first and state.spectra[i - 1] or nil)
        done = done + 1
        report(done / (count + 1))
      end
    end
  end
  local together = require("skoop.operator.sparse").together
  for first = 1, #chains, CHAINS_AT_ONCE do together(table.move(chains, first, first + CHAINS_AT_ONCE - 1, 1, {})) end
end

---@param matches (skoop.Entry|false)[]
---@return integer
local function lost_among(matches)
  local lost = 0
  for _, entry in ipairs(matches) do lost = lost + (entry and 0 or 1) end
  return lost
end

---The entries with which the branches go on at one value. Its spectrum is replaced by a longer one if that has more.
---@param state skoop.SweepState
---@param i integer
---@param last skoop.Entry[]
---@return (skoop.Entry|false)[]
local function follow(state, i, last)
  local s, count = state.spectra[i], state.options.count
  local matches = branches.match(last, s)
  if not s.info.converged then return matches end
  for _ = 1, MOST_DOUBLINGS do
    if lost_among(matches) == 0 then break end
    local trial = { system = state.system, options = state.options, spectra = {}, reasons = {}, failures = {} }
    count = math.max(2 * count, #leading.entries(s) + 1)
    solve(trial, i, count, s)
    s = trial.spectra[i]
    local more = branches.match(last, s)
    if lost_among(more) < lost_among(matches) then
      matches, state.spectra[i], state.reasons[i] = more, s, trial.reasons[i]
    end
  end
  return matches
end

---@param state skoop.SweepState
---@return skoop.Array rates
---@return skoop.Array errors
---@return integer[] gaps the values that have a spectrum, but not every branch
local function tabulate(state)
  local shape, last, gaps = { #state.spectra, state.options.count }, nil, {}
  local rates, radii = core.zeros(shape, true) + core.complex(NAN, NAN), core.zeros(shape, false) + NAN
  for i = 1, #state.spectra do
    local matches = last and follow(state, i, last) or table.move(leading.entries(state.spectra[i]), 1, shape[2], 1, {})
    last = last or matches[1] and lists.copy(matches)
    for b, entry in pairs(matches) do
      if entry then
        rates[i][b], radii[i][b] = entry.rate, entry.error or NAN
        last[b] = branches.is_simple(entry, state.spectra[i]) and entry or last[b]
      end
    end
    gaps[#gaps + 1] = #state.spectra[i] > 0 and lost_among(matches) > 0 and i or nil
  end
  return rates, radii, gaps
end

---@param o table
---@param places integer[]
---@return string
local function where(o, places)
  return ("%s = %g%s"):format(o.param, o.values[places[1]], places[2] and (" and %d more"):format(#places - 1) or "")
end

---The spectrum at each value of a parameter, with the `count` leading rates of the first value followed through their
---crossings. A value that fails gives an empty spectrum and a warning.
---```lua
---print(sk.models.double_well():sweep { x0 = { 1 }, param = "sigma", values = { 0.6, 0.7 } })
---```
---@param self skoop.System
---@param options skoop.SweepOptions
---@return skoop.Sweep
function methods.sweep(self, options)
  local o = front.options(class.self(self, CALLER), options, CALLER,
    { param = { check.string, required = true }, values = { check.vector, required = true } })
  slopes.check_param(self, o.param, CALLER .. ": param")
  local state = { system = self, options = o, spectra = {}, reasons = {}, failures = {} }
  local rates, radii, gaps = core.with_progress(function(report)
    solve_all(state, report)
    return tabulate(state)
  end)
  local unconverged, has_any = {}, false
  for i = 1, #o.values do
    unconverged[#unconverged + 1], has_any = state.reasons[i] and i or nil, has_any or not state.failures[i]
  end
  if not has_any then error(state.failures[1], 0) end
  if unconverged[1] then
    check.warn("%s: not converged at %s: %s", CALLER, where(o, unconverged), state.reasons[unconverged[1]])
  end
  if gaps[1] then
    check.warn("%s: a branch cannot be followed at %s, and is NaN there; closer values may help", CALLER,
      where(o, gaps))
  end
  local sweep = state.spectra
  sweep.param, sweep.values, sweep.rates, sweep.errors = o.param, o.values:copy(), rates, radii
  return setmetatable(sweep, result.metatable)
end

return methods
