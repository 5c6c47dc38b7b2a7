-- Whether a record holds the labels of states, and not the values of a quantity.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local least_squares = require "skoop.numerics.least_squares"
local series = require "skoop.records.series"

local multiply, operations = dense.multiply, core.operations

-- The most labels that are recognised unasked, and that are taken at all; and the samples that each needs to be
-- recognised.
local MOST_FOUND, MOST_LABELS, SAMPLES_A_LABEL = 64, 1000, 50

-- The test looks at this many samples, and holds the chain against a linear prediction from this many.
local MOST_SAMPLES, ORDER = 20000, 8

---@param values number[]
---@param most integer
---@return number[]? # the distinct finite ones, rising; absent if there are more than `most`
local function distinct(values, most)
  local seen, list = {}, {}
  for k = 1, #values do
    local value = values[k]
    if value - value == 0 and not seen[value] then
      seen[value], list[#list + 1] = true, value
      if #list > most then return nil end
    end
  end
  table.sort(list)
  return list
end

---A rounded quantity moves mostly to the next value, and its past tells where it is heading. Labels show no such order
---if they stay but then jump about as far as two random samples lie apart; or if the last one alone foretells as much
---as a line through the last few.
---@param x skoop.Array one column
---@param levels number[]
---@return boolean
local function has_no_order(x, levels)
  local starts = series.thinned(core.usable_windows(x, ORDER + 1, 0), MOST_SAMPLES)
  if #starts < SAMPLES_A_LABEL * #levels then return false end
  local raw = series.windows(x, ORDER + 1, starts)
  local indicators = operations.eq(dense.columns(raw, ORDER, 1), core.to_array(levels, "the labels"))
  local windows = series.centred((raw / 2 - levels[1] / 2) / (levels[#levels] / 2 - levels[1] / 2))
  local later, now = dense.columns(windows, ORDER + 1, 1), dense.columns(windows, ORDER, 1)
  ---@param known skoop.Array
  ---@return number
  local function misses(known)
    local weights = least_squares.regress(multiply(known, known, "C"), multiply(known, later, "C"))
    return (later - multiply(known, weights)):norm() ^ 2
  end
  local changes = 1 - operations.eq(later, now):mean()
  local random_changes = 1 - (indicators:mean(1) ^ 2):sum()
  local is_scattered = changes < random_changes / 2
    and (later - now):norm() ^ 2 / changes > now:norm() ^ 2 / random_changes
  -- With two labels every function is linear, and the line can only gain from a longer memory.
  return is_scattered and #levels > 2
    or misses(indicators) <= misses(dense.columns(windows, 1, ORDER)) * (1 + 4 * ORDER / (changes * #starts))
end

---@param x skoop.Array a row a sample
---@param options skoop.RecordOptions
---@param is_even boolean
---@param caller string
---@return number[]? # the labels, rising; absent if the record holds none
return function(x, options, is_even, caller)
  local is_asked = options.states or options.method == "states"
  if options.states == false or options.method and not is_asked then return nil end
  local is_possible = x.shape[2] == 1 and not x.is_complex and is_even and not (options.inputs or options.observables)
  if is_asked and not is_possible then
    check.fail("%s: states = true needs one real channel of labels at even times, without inputs or observables",
      caller)
  end
  local levels = is_possible and distinct(x:reshape(#x), is_asked and MOST_LABELS or MOST_FOUND)
  if is_asked and not levels then
    check.fail("%s: states = true, but x has more than %d distinct values", caller, MOST_LABELS)
  end
  if not levels or #levels < 2 or not (is_asked or has_no_order(x, levels)) then return nil end
  return levels
end
