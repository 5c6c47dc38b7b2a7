-- Chooses the shape of a Hankel matrix from small trial runs. Columns are worth having while the means still tell
-- the rows apart; later ones add only noise. An oscillation that outlasts them needs a few periods.
local dmd = require "skoop.dmd"

-- 512 rows keep the jackknife's share of a radius under the sampling error's. A trial has an eighth of them, and
-- looks four times as far each time.
local ROWS, TRIAL_ROWS, TRIAL_PATHS = 512, 64, 128
local HORIZONS = { 32, 128, 512, 2048 }

-- The share of the observables' variance at which the start counts as forgotten; well above 1 / TRIAL_PATHS.
local FORGOTTEN = 0.04

-- An oscillation that outlasts the trial gets a few periods, and enough columns to part it from its harmonics.
local PERIODS, ENOUGH_COLS = 3, 128

---A prime stride rarely falls in step with a period.
---@param least number
---@return integer
local function prime_from(least)
  local n, divisor = math.ceil(least), 2
  while divisor * divisor <= n do
    if n % divisor == 0 then n, divisor = n + 1, 2 else divisor = divisor + 1 end
  end
  return n
end

---The first lag at which the variance over the rows of E f(X_k) has faded for every observable; nil if it never does.
---@param h skoop.Array blocks of TRIAL_ROWS rows
---@return integer?
local function memory_of(h)
  local blocks, lags, longest = #h // TRIAL_ROWS, h.shape[2], 0
  for block = 1, blocks do
    local rows = h:slice { (block - 1) * TRIAL_ROWS + 1, block * TRIAL_ROWS }
    rows = rows / math.max(rows:abs():max(), 1e-300)
    local variance, last = ((rows - rows:mean(1)):abs() ^ 2):mean(1), 0
    for k = 1, lags do
      if variance[1] > 1e-24 and variance[k] > FORGOTTEN * variance[1] then last = k end
    end
    longest = math.max(longest, last)
  end
  return longest < lags and longest or nil
end

---In samples, the longest period among the oscillations that a trial shows clearly; nil if there is none.
---@param s skoop.Spectrum
---@return number?
local function period_of(s)
  local longest
  for _, pair in ipairs(s) do
    if pair.rate.im > 2 * math.abs(pair.rate.re) and pair.trusted then
      longest = math.max(longest or 0, pair.period / s.dt)
    end
  end
  return longest
end

---@param trial fun(shape: table): skoop.Snapshots? runs sys:hankel with these further options, if they are affordable
---@param is_random boolean
---@param count integer eigenvalues that are wanted
---@return { rows: integer, cols: integer, stride: integer }?
local function layout(trial, is_random, count)
  local cols
  for _, horizon in ipairs(HORIZONS) do
    -- With noise, rows far apart explore more. Without it, what decays is seen only near the start.
    local stride = prime_from(is_random and horizon or horizon / 32)
    local data = trial { rows = TRIAL_ROWS, cols = horizon, stride = stride, paths = TRIAL_PATHS }
    if not data then return nil end
    local memory = memory_of(data.H)
    if memory then
      cols = is_random and memory / 2 or memory
      break
    end
    local period = horizon >= ENOUGH_COLS and period_of(dmd.dmd(data))
    cols = period and math.max(PERIODS * period, ENOUGH_COLS) or horizon
    if period and period < horizon / 2 then break end
  end
  cols = math.min(math.max(math.ceil(cols), 4 * count + (is_random and 2 or 28)), HORIZONS[#HORIZONS])
  local rows = math.max(ROWS, 8 * count)
  return { rows = rows, cols = cols, stride = prime_from(is_random and cols / 2 or cols / rows) }
end

return layout
