-- sk.dmd: from snapshots to a spectrum, by DMD with refined Rayleigh-Ritz pairs (Drmac, Mezic and Mohr, 2018).
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local rank = require "skoop.dmd.rank"
local snapshots = require "skoop.snapshots"
local spectrum = require "skoop.spectrum"

local multiply = dense.multiply

local dmd = {}

---@class skoop.DmdOptions: skoop.RankOptions
---@field refine? boolean refine the Ritz vectors, which lowers their residuals; true if left out
---@field method? "rrr"|"companion" "companion" is the companion-matrix DMD, for comparison; "rrr" if left out
local rules = {
  refine = { check.boolean, default = true },
  method = { check.one_of("rrr", "companion"), default = "rrr" },
}

---The residuals, the vectors in the basis U (one a column), and their Rayleigh quotients.
---@param fit skoop.Fit
---@param refine boolean
---@return skoop.Array residuals
---@return skoop.Array vectors
---@return skoop.Array quotients
local function ritz_pairs(fit, refine)
  if not refine or #fit.escape == 0 then
    return core.operations.sqrt(dense.squares(multiply(fit.escape, fit.ritz))), fit.ritz, fit.values
  end
  local residuals, rows = core.refine(fit.operator, fit.escape, fit.values, true)
  local vectors = rows:t()
  return residuals, vectors, core.column_dots(vectors, multiply(fit.operator, vectors))
end

---Whether the residuals vanish whatever the data are. That is so when U spans all rows, and also when the rows that
---it leaves out are observables that repeat others.
---@param fit skoop.Fit
---@param residuals skoop.Array
---@return boolean
local function is_exact_fit(fit, residuals)
  return fit.rank == fit.columns.length or fit.wide and not fit.data.layout.is_hankel
    and fit.s[fit.rank + 1] < fit.rounding and residuals:max() < math.sqrt(dense.epsilon)
end

---@param fit skoop.Fit
---@param refine boolean
---@return table # the fields of spectrum.new that depend on the method
local function rayleigh_ritz(fit, refine)
  fit:project()
  fit.values, fit.ritz = core.eig(fit.operator)
  local residuals, vectors, quotients = ritz_pairs(fit, refine)
  local exact_fit, layout = is_exact_fit(fit, residuals), fit.data.layout
  return {
    values = fit.values, residuals = residuals, quotients = quotients, exact_fit = exact_fit,
    trust = function() return require("skoop.dmd.trust")(fit, residuals, exact_fit) end,
    expand = function() return require("skoop.dmd.expansion").of_fit(fit, vectors) end,
    amplitude = layout.is_sequence and not layout.rows_are_states
      and function() return require("skoop.dmd.expansion").amplitudes(fit) end or nil,
  }
end

---The spectrum of the Koopman operator, from snapshots. Error radii, eigenfunctions and modes are computed when
---they are first used.
---```lua
---local t = sk.linspace(0, 19.9, 200)
---local s = sk.dmd(sk.data.hankel(sk.exp(t * -0.1) * sk.cos(t * 2), { dt = 0.1, delays = 10 }))
---print(s)
---```
---@param data skoop.Snapshots
---@param options? skoop.DmdOptions
---@return skoop.Spectrum
function dmd.dmd(data, options)
  local source = snapshots.check(data, "sk.dmd: the data")
  options = check.options(options, "sk.dmd", rank.rules, rules)
  local fit = rank.truncate(source, options, "sk.dmd")
  local result = options.method == "rrr" and rayleigh_ritz(fit, options.refine)
    or require("skoop.dmd.companion")(fit)
  local unit = options.scale and 1 or fit.weights[1]
  result.rank, result.singular_values, result.cut = fit.rank, fit.s / unit, fit.cut / unit
  result.info = options
  for key, value in pairs(source.info) do options[key] = value end
  result.dt, result.origin, result.basis = source.dt, snapshots.describe(source), source.layout.basis.new(source)
  result.dim, result.points = source.dim, source.points
  result.is_real = not source.columns.x.is_complex
  return spectrum.new(result)
end

return dmd
