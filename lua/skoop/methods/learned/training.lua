-- Learns a dictionary from paths, and finds the lag at which to sample its functions.
local Dictionary = require "skoop.methods.learned.dictionary"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local logarithm = require("skoop.numerics.pencil").logarithm
local pencil = require "skoop.methods.learned.pencil"

local training = {}

-- Samples to learn from at richness 1: some hundred for each feature.
local SAMPLES, SAMPLES_A_COORDINATE = 12000, 100

-- Absorbed paths are short, or most of their samples would be of nothing.
local KILLED_LENGTH = 8

-- The longer lag shows the functions that are slow but that the features hold poorly.
local LAGS = { 1, 4 }

-- Functions beyond two for each wanted rate, which may be a pair. They take up the next modes, which would else bias
-- it.
local SPARE_FUNCTIONS = 6

-- The wanted modes should decay by an exponent between these over the lag of the training, or noise hides their order.
local MOST_DECAY, LEAST_DECAY, ATTEMPTS = 0.9, 0.01, 3

-- A first look at the modes takes this many blocks and samples, which gives a rate to some 10%.
local PROBE_BLOCKS, PROBE_WINDOW = 8, 16

-- A lag this many times longer or shorter shows another time scale.
local LAG_FACTOR = 8

-- The wanted modes turn by no more than this exponent between two samples, so that none aliases.
local MOST_TURN = 0.7

-- They decay by no more than this, since the shortest offset is one sample and costs twice this in the variance's
-- exponent.
local MOST_LOSS = 0.25

-- The functions are sampled at most this many times in the time that the state takes to forget itself.
local FINEST_SAMPLING = 32

-- Without antithetic pairs, the functions are sampled so seldom that the steps cost this many times as much.
local UNPAIRED_STRIDE = 4

---The modes that the user asked for.
---@param modes skoop.PencilMode[]
---@param count integer
---@param is_killed boolean
---@return skoop.PencilMode[] wanted
---@return skoop.PencilMode[] all but the constant
function training.wanted(modes, count, is_killed)
  local others, constant = {}, nil
  for _, mode in ipairs(is_killed and {} or modes) do
    if not constant or mode.logarithm:abs() < constant.logarithm:abs() then constant = mode end
  end
  for _, mode in ipairs(modes) do others[#others + 1] = mode ~= constant and mode or nil end
  return table.move(others, 1, count, 1, {}), others
end

---@param _ userdata
---@param x any[]
---@return any[]
local function with_survival(_, x) return lists.joined(x, { x.alive }) end

---Paths with the state, and then the flag of survival if they can be absorbed.
---@param sampler skoop.Sampler
---@param points skoop.Array
---@param plan table
---@return skoop.Array rows
---@return integer paths
local function record(sampler, points, plan)
  plan.observe = with_survival
  local paths = sampler:record(points, plan)
  return paths:reshape(#paths * paths.shape[2], paths.shape[3]), #paths
end

---@class skoop.TrainingPlan
---@field lag number
---@field count integer of the wanted rates
---@field richness number
---@field pair_lag? number to learn from antithetic pairs after this shorter lag. That leaves much less noise in the
---fast modes, which is what limits their gain later; but it may miss a mode that the features hold poorly
---@private

---@param sampler skoop.Sampler
---@param points skoop.Array
---@param plan skoop.TrainingPlan
---@return skoop.LearnedDictionary?
function training.learn(sampler, points, plan)
  local model, lags = sampler.model, plan.pair_lag and { 1 } or LAGS
  local total = math.max(SAMPLES, SAMPLES_A_COORDINATE * model.dim) * plan.richness ^ 2
  local length = sampler.is_killed and KILLED_LENGTH or math.ceil(total / #points)
  -- One sample more than is used, by which a path that is running away at the end has diverged.
  local steps = length + lags[#lags]
  local rows, paths = record(sampler, points,
    { dt = plan.lag, steps = steps, paths = math.ceil(total / #points / length) })
  if paths == 0 then return nil end
  local starts = (dense.column(core.range(paths)) * (steps + 1) + core.range(length)):reshape(paths * length, 1)
  local alive, partners
  if sampler.is_killed then
    alive, rows = dense.columns(rows, model.dim + 1, 1), dense.columns(rows, 1, model.dim)
    starts = core.take_rows(starts, core.usable_windows(1 / core.take_rows(alive, starts), 1, 0))
  end
  starts = starts:reshape(#starts)
  if plan.pair_lag then
    partners = record(sampler, core.take_rows(rows, starts),
      { dt = plan.pair_lag, steps = 1, first_sample = 1, paths = 2, antithetic = true })
    partners = partners:reshape(#starts, 2 * partners.shape[2])
  end
  return Dictionary.learn {
    samples = rows, starts = starts, lags = lags, alive = alive, partners = partners, view = sampler.view,
    count = 2 * plan.count + SPARE_FUNCTIONS, richness = plan.richness,
  }
end

---The rate that a lag cannot tell from a given one, and whose frequency is nearest to a rough rate's.
---@param rate skoop.Complex
---@param lag number
---@param rough skoop.Complex
---@return skoop.Complex
function training.unaliased(rate, lag, rough)
  local turn = 2 * math.pi / lag
  return rate + core.complex(0, turn * math.floor((rough.im - rate.im) / turn + 0.5))
end

---Rough rates of some modes, which do not alias: from one step, and then from ever longer lags up to a share of the
---given one. Each lag tells the next how many whole turns to add.
---@param sampler skoop.Sampler
---@param points skoop.Array
---@param dictionary skoop.LearnedDictionary
---@param lag number
---@param modes skoop.PencilMode[]
---@return skoop.Complex[]
function training.short_rates(sampler, points, dictionary, lag, modes)
  local lags, rates = { sampler:round(lag / LAG_FACTOR) }, {}
  while not sampler.unit and sampler:substeps(lags[1]) > 1 do
    table.insert(lags, 1, sampler:round(lags[1] / LAG_FACTOR))
  end
  for _, short in ipairs(lags) do
    local plan = { lag = short, offsets = { 0 }, window = PROBE_WINDOW, blocks = PROBE_BLOCKS, batches = 1 }
    local sums = sampler:correlate(points, dictionary, plan)[1][1]
    for k, mode in ipairs(modes) do
      local v = dense.column(mode.coefficients)
      local forms = dense.multiply(dense.multiply(v, sums, "C"):reshape(2, #v), v)
      local rate = logarithm(forms[2][1] / forms[1][1]) / short
      rates[k] = rates[k] and training.unaliased(rate, short, rates[k]) or rate
    end
  end
  return rates
end

---A dictionary, with a first look at its modes.
---@class skoop.Training
---@field dictionary skoop.LearnedDictionary
---@field lag number at which it was learned
---@field slowest number the rate of decay of the first mode
---@field fastest number that of the last wanted one
---@field speed number the largest modulus of a wanted rate
---@field balance number the lag at which the functions cost as much as the steps
---@field h number the step of those
---@field forgetting number a lag over which the fast modes lose a good part
---@private

---@param sampler skoop.Sampler
---@param points skoop.Array
---@param lag number
---@param count integer
---@return skoop.Training?
local function attempt(sampler, points, lag, count)
  local dictionary = training.learn(sampler, points, { lag = lag, count = count, richness = 1 })
  if not dictionary then return nil end
  local plan = { lag = lag, offsets = { 0 }, window = PROBE_WINDOW, blocks = PROBE_BLOCKS, batches = PROBE_BLOCKS }
  local sums, work, survey = sampler:correlate(points, dictionary, plan)
  local wanted = training.wanted(pencil.modes(sums[1]), count, sampler.is_killed)
  if #wanted == 0 then return nil end

  local speed = 0
  for _, rate in ipairs(training.short_rates(sampler, points, dictionary, lag, wanted)) do
    speed = math.max(speed, rate:abs())
  end
  return {
    dictionary = dictionary, lag = lag, speed = speed, balance = lag * survey / work, h = lag / sampler:substeps(lag),
    slowest = math.abs(wanted[1].logarithm.re) / lag, fastest = math.abs(wanted[#wanted].logarithm.re) / lag,
  }
end

---Learns at the lag at which paths mix, and again at another if the wanted modes turn out much faster or slower.
---@param sampler skoop.Sampler
---@param points skoop.Array where paths start
---@param mixing_lag number
---@param count integer
---@return skoop.Training? training nil if the state does not vary
function training.first(sampler, points, mixing_lag, count)
  local lag, found = mixing_lag, nil
  for _ = 1, ATTEMPTS do
    found = attempt(sampler, points, lag, count) or found
    if not found then return nil end
    local better = lag
    if found.fastest * lag > MOST_DECAY then
      better = sampler:round(MOST_DECAY / 2 / found.fastest)
    elseif math.max(found.speed, found.fastest) * lag < LEAST_DECAY and lag == mixing_lag
      and sampler:can_afford(points, LAG_FACTOR * lag) then
      better = LAG_FACTOR * lag
    end
    if better == lag then break end
    lag = better
  end
  found.forgetting = math.min(mixing_lag, found.lag)
  return found
end

---The lag of the correlations, for the sampler's present step. Pairs cancel more of the noise the shorter it is, so
---with them it is where the functions cost about as much as the steps. Without them, a longer one loses nothing.
---@param sampler skoop.Sampler
---@param found skoop.Training
---@param is_paired boolean
---@return number
function training.sampling_lag(sampler, found, is_paired)
  local h = sampler.run.scheme and sampler.h or 0
  local balance = found.balance * (h > 0 and h / found.h or 1)
  local lag = math.max(balance * (is_paired and 1 or UNPAIRED_STRIDE), found.forgetting / FINEST_SAMPLING, h)
  return sampler:round(math.min(lag, found.forgetting, MOST_TURN / found.speed, MOST_LOSS / found.fastest))
end

return training
