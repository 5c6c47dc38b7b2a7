-- The SVD of X, and where to cut it.
local Fit = require "skoop.dmd.fit"
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local snapshots = require "skoop.snapshots"

---@class skoop.RankOptions
---@field tol? number keep the singular values of at least tol times the largest, in place of the automatic rank
---@field rank? integer keep this many singular values, in place of the automatic rank
---@field noise_factor? number the automatic rank keeps singular values above this times the noise; 1 if left out
---@field scale? boolean give each column norm 1; on, except for pairs and for measured series under `observables`
local rules = {
  tol = function(value, name)
    return check.that(check.nonnegative(value, name) <= 1, value, name, "a number from 0 to 1")
  end,
  rank = check.count,
  noise_factor = { check.nonnegative, default = 1 },
  scale = check.boolean,
}

---The spectral norm of one draw of the sampling error of X, weighted as X is.
---@param fit skoop.Fit
---@return number
local function ensemble_noise(fit)
  local columns = snapshots.columns_with(fit.data, snapshots.noise(fit.data))
  return core.svd(core.gather(columns, fit.weights, "X", 1, columns.count))[1]
end

---The optimal hard threshold for white noise (Gavish and Donoho, 2014). The median singular value gives the noise
---level only if most of them are noise. The error of predicting Y from X bounds that level whatever the rank is, so
---the lesser of the two thresholds is taken: a clean signal is predicted exactly, and loses nothing.
---@param fit skoop.Fit
---@param held integer the number of singular values above rounding
---@return number
local function measurement_noise(fit, held)
  local columns, s = fit.columns, fit.s
  local long = math.max(columns.length, columns.count)
  local beta = held / long
  local median = (s[(held + 1) // 2] + s[held // 2 + 1]) / 2
  local cut = median * (((0.56 * beta - 0.95) * beta + 1.82) * beta + 1.43)
  local spare = long - #s
  if not fit.wide and held < #s then return 0 end -- some columns repeat others exactly, so there is no noise
  if spare == 0 then return held < #s and 0 or cut end
  local new_entries = fit.wide and math.min(columns.offset, columns.length) or 1
  local level = fit.outside:norm() / math.sqrt(spare * new_entries)
  local factor = math.sqrt(2 * (beta + 1) + 8 * beta / (beta + 1 + math.sqrt(beta * beta + 14 * beta + 1)))
  -- From a few spare entries the level may come out low by chance.
  return math.min(cut, factor * math.sqrt(long) * level * (1 + 10 / spare))
end

---Whether X is one noisy record in delay coordinates.
---@param data skoop.SnapshotData
---@return boolean
local function is_noisy_record(data)
  return data.layout.is_hankel and not data.batches and not data.deterministic
end

---Sets the fit's `rank`, and `cut`: the threshold that gives it.
---@param fit skoop.Fit
---@param options skoop.RankOptions
---@param caller string
local function choose(fit, options, caller)
  local data, s = fit.data, fit.s
  local cut = options.tol and options.tol * s[1] or fit.rounding
  local rank = dense.count_above(s, cut)
  if options.rank and options.rank > rank then
    check.warn("%s: rank = %d is more than the data hold%s; using rank %d", caller, options.rank,
      options.tol and " above tol" or "", rank)
  elseif options.rank and options.rank < rank then
    rank, cut = options.rank, math.sqrt(s[options.rank] * s[options.rank + 1])
  elseif not options.rank and not options.tol then
    local noise = data.batches and data.layout.is_sequence and ensemble_noise(fit)
      or is_noisy_record(data) and measurement_noise(fit, rank) or 0
    cut = math.max(cut, options.noise_factor * noise)
    rank = dense.count_above(s, cut)
    fit.drowned = rank == 0
  end
  fit.rank, fit.cut = math.max(rank, 1), math.min(cut, s[1])
end

---A fit that has its rank.
---@param data skoop.SnapshotData
---@param options skoop.RankOptions checked; it receives the default of `scale`
---@param caller string
---@param need_outside? boolean
---@return skoop.Fit
local function truncate(data, options, caller, need_outside)
  if options.scale == nil then options.scale = data.scale end
  local n, m = data.columns.length, data.columns.count
  -- The triangle, its SVD and LAPACK's workspace. Checked first, since a pass over such a matrix takes long.
  local bytes = math.min(n, m) ^ 2 * (data.columns.x.is_complex and 192 or 96)
  core.check_bytes(bytes, ("%s of %d x %d"):format(caller, n, m))
  local weights = core.column_weights(data.columns, options.scale)
  local fit = Fit.new(data, data.columns, weights, need_outside or is_noisy_record(data))
  if fit.s[1] == 0 then
    check.fail("%s: the data are all zero in X (or below 2e-308), so they have no spectrum", caller)
  end
  choose(fit, options, caller)
  return fit
end

return { rules = rules, truncate = truncate }
