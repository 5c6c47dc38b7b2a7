-- sk.pseudospectrum: the least residual that any function in the span of the data has, at each point of a grid.
local Fit = require "skoop.dmd.fit"
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local rank = require "skoop.dmd.rank"
local snapshots = require "skoop.snapshots"

local multiply, operations = dense.multiply, core.operations

local pseudospectrum = {}

---The Gram matrix of the sampling error of the mean successors of the functions `basis`, n x r.
---@param fit skoop.Fit
---@param basis skoop.Array
---@return skoop.Array
local function noise_gram(fit, basis)
  local data, gram = fit.data, 0
  for b, share in ipairs(snapshots.shares(data)) do
    local noise = multiply(data.batches[b] - data.mean, basis) * dense.column(fit.weights)
    gram = gram + multiply(noise, noise, "C") * (share / (#data.counts - 1))
  end
  return gram
end

---Where columns are the samples, the rows of U* X / s are orthonormal functions. In their basis the squared residual
---of (z, g) is |(S - z) g|^2 + |C g|^2 - offset.
---@param fit skoop.Fit
---@return skoop.Array S
---@return skoop.Array C
---@return number offset
local function of_observables(fit)
  local r, s = fit.rank, dense.head(fit.s, fit.rank)
  local whiten = (dense.columns(fit.u, 1, r) / s):conj()
  local image = multiply(fit.vh:conj(), multiply(fit.inside, whiten, "T"))
  local operator, escape = dense.rows(image, 1, r), dense.rows(image, r + 1, #image - r)
  if fit.wide then escape = core.concat({ escape, multiply(fit.outside, whiten, "T") }, 1) end
  Fit.check_range(operator, escape)
  if not fit.data.batches or fit.data.layout.is_sequence then return operator, escape, 0 end
  -- Less the noise, C* C may be indefinite; a multiple of the identity gives it a square root again.
  local noise = noise_gram(fit, (fit:range() / s):conj())
  local offset = noise:norm()
  local values, _, vh = core.svd(multiply(escape, escape, "C") - noise + dense.identity(r) * offset, true)
  return operator, vh * dense.column(operations.sqrt(values)), offset
end

---@class skoop.PseudospectrumOptions: skoop.RankOptions
---@field re skoop.Array|number[] the real parts of the grid, in the plane of the operator's eigenvalues; required
---@field im skoop.Array|number[] its imaginary parts; required
local rules = { re = { check.vector, required = true }, im = { check.vector, required = true } }

---The least residual at each value z of a grid: small where z is nearly an eigenvalue, whatever sk.dmd found. It is
---the least `l2_residual` where the snapshots have one, the least `residual` for a system's Hankel matrix, and
---otherwise the least `variance`.
---```lua
---local x = sk.linspace(-1, 1, 20)
---local data = sk.data.pairs(x, x * 0.5, { dt = 1, observables = sk.dict.monomials { degree = 2 } })
---print(sk.pseudospectrum(data, { re = sk.linspace(0, 1, 5), im = { 0, 0.1 } }))
---```
---@param data skoop.Snapshots
---@param options skoop.PseudospectrumOptions
---@return skoop.Array residuals #im x #re: entry [i][j] is at re[j] + i im[i]
function pseudospectrum.pseudospectrum(data, options)
  local caller = "sk.pseudospectrum"
  local source = snapshots.check(data, caller .. ": the data")
  options = check.options(options, caller, rank.rules, rules)
  local grid = options.re + dense.column(options.im) * core.complex(0, 1)
  check.that(grid:norm() < 1e150, options.re, caller .. ": re and im", "below 1e150")
  local fit = rank.truncate(source, options, caller, true)
  local operator, escape, offset
  if source.layout.rows_are_states then
    fit:project()
    operator, escape, offset = fit.operator, fit.escape, 0
  else
    operator, escape, offset = of_observables(fit)
  end
  local residuals = core.refine(operator, escape, grid):reshape(#options.im, #options.re)
  return offset == 0 and residuals or operations.sqrt(operations.max(residuals * residuals - offset, 0))
end

return pseudospectrum
