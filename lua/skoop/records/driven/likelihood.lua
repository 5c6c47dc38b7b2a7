-- Driven modes of a real record with gaps or uneven times, by Fisher's scoring on the exact likelihood.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local least_squares = require "skoop.numerics.least_squares"
local pencil = require "skoop.records.driven.pencil"
local series = require "skoop.records.series"
local windows = require "skoop.records.driven.windows"

local multiply, operations, pi = dense.multiply, core.operations, math.pi

local likelihood = {}

-- C and G share a scale, so the information is singular, and its diagonal is raised by this share.
local RIDGE = 1e-12

-- The step of the differences: this share of a rate's decay, and this much of a covariance, which is of the order 1.
local RATE_STEP, COVARIANCE_STEP = 1e-6, 1e-8

-- The derivatives hold at most this many numbers, 50 MB.
local MOST_ENTRIES = 6e6

---The parameters are the rates, C, G and V of src/records/kalman.h.
---@class skoop.ModalModel
---@field sizes skoop.Array
---@field parameters skoop.Array
---@field free { at: integer, rate: integer? }[] the parameters that are fitted; for a rate, where its real part is
---@field terms skoop.Term[] that gave each block
---@private

---@param s skoop.Series
---@param states integer
---@return boolean
function likelihood.is_affordable(s, states)
  local p = s.y.shape[2]
  return not s.y.is_complex and (2 * states * p + p * (p + 1) / 2) * #s.y * p <= MOST_ENTRIES
end

---@param s skoop.Series
---@param driven skoop.DrivenModes
---@return skoop.ModalModel
local function modal_form(s, driven)
  local p, depth = s.y.shape[2], driven.depth
  local covariance = windows.new(driven.series, depth).covariance
  local with_sample = multiply(driven.weights, dense.columns(covariance, (depth - 1) * p + 1, p), "T")
  local model, sizes, rates, c, g = { free = {}, terms = {} }, {}, {}, {}, {}
  for k, term in ipairs(driven.terms) do
    if term.rate.im >= 0 then
      local size = term.rate.im > 0 and 2 or 1
      local factor, at = term.rate.im % pi > 0 and 2 or 1, #rates + 1
      sizes[#sizes + 1], model.terms[#sizes + 1] = size, term
      rates[at], c[at], g[at] = math.min(term.rate.re, -1 / #s.y), term.mode.re * factor, with_sample[k].re
      if size == 2 then
        rates[at + 1], c[at + 1], g[at + 1] = term.rate.im, term.mode.im * -factor, with_sample[k].im
      end
      for place = at, #rates do model.free[place] = { at = place, rate = at } end
    end
  end
  local n, v = #rates, multiply(s.y, s.y, "C") / #s.y
  model.sizes = core.to_array(sizes, "sizes")
  model.parameters = core.concat({
    core.to_array(rates, "rates"), core.to_array(c, "C"):t():reshape(n * p), core.to_array(g, "G"):reshape(n * p),
    v:reshape(p * p),
  }, 1)
  -- With one channel, G alone can take any scale and phase.
  for at = p == 1 and 2 * n + 1 or n + 1, n + 2 * n * p do model.free[#model.free + 1] = { at = at } end
  for i = 1, p do
    for j = 1, i do model.free[#model.free + 1] = { at = n + 2 * n * p + (i - 1) * p + j } end
  end
  return model
end

---@param s skoop.Series
---@param model skoop.ModalModel
---@param parameters skoop.Array
---@return { parameters: skoop.Array, errors: skoop.Array, variances: skoop.Array, cost: number }?
local function evaluate(s, model, parameters)
  local errors, variances = core.record_errors(s, { sizes = model.sizes, parameters = parameters })
  if not errors then return nil end
  local count = #errors * errors.shape[2]
  return { parameters = parameters, errors = errors:reshape(1, count), variances = variances:reshape(1, count) }
end

---@param point table? from `evaluate`
---@return number # twice the negative log-likelihood
local function cost_of(point)
  if not point then return math.huge end
  point.cost = point.cost or (point.errors * point.errors / point.variances + operations.log(point.variances)):sum()
  return point.cost < math.huge and point.cost or math.huge
end

---Fisher's information and the score, from differences of the errors and of their variances.
---@param s skoop.Series
---@param model skoop.ModalModel
---@param point table
---@return skoop.Array? information
---@return skoop.Array? score
local function derivatives(s, model, point)
  local count, steps = point.errors.shape[2], core.zeros({ #model.free, 1 }, false)
  local of_errors, of_variances = core.zeros({ #steps, count }, false), core.zeros({ #steps, count }, false)
  local deviations = operations.sqrt(point.variances)
  for k, free in ipairs(model.free) do
    local parameters = point.parameters:copy()
    steps[k][1] = free.rate and -RATE_STEP * math.abs(parameters[free.rate]) or COVARIANCE_STEP
    parameters[free.at] = parameters[free.at] + steps[k][1]
    local near = evaluate(s, model, parameters)
    if not near then return nil end
    of_errors[k], of_variances[k] = ((near.errors - point.errors) / deviations)[1],
      (near.variances / point.variances - 1)[1]
  end
  local standard = point.errors / deviations
  local information = multiply(of_errors, of_errors, "N", "T") + multiply(of_variances, of_variances, "N", "T") / 2
  local score = multiply(of_variances, standard * standard - 1, "N", "T") / 2 - multiply(of_errors, standard, "N", "T")
  information = information / steps / steps:reshape(#steps)
  if core.find_nonfinite(information) then return nil end
  point.information = information
  return information, (score / steps):reshape(#steps)
end

---Covariances from an interpolated record may be those of no process. More sensor noise makes them so.
---@param s skoop.Series
---@param model skoop.ModalModel
---@return table?
local function valid_start(s, model)
  local p, best = s.y.shape[2], nil
  for _, share in ipairs { 0, 1e-4, 1e-3, 0.01, 0.04, 0.15, 0.5, 2, 8 } do
    local parameters = model.parameters:copy()
    for at = #parameters - p * p + 1, #parameters, p + 1 do parameters[at] = parameters[at] * (1 + share) end
    local point = evaluate(s, model, parameters)
    if cost_of(point) < cost_of(best) then best = point elseif best then break end
  end
  return best
end

---@param s skoop.Series
---@param model skoop.ModalModel
---@return table? point with its `information`
local function maximise(s, model)
  local start = valid_start(s, model)
  if not start then return nil end
  local point = least_squares.minimise({
    cost = cost_of,
    linearise = function(at) return derivatives(s, model, at) end,
    tolerance = function() return series.TOLERANCE end,
    move = function(from, step)
      local parameters = from.parameters:copy()
      for k, free in ipairs(model.free) do parameters[free.at] = parameters[free.at] + step[k] end
      return evaluate(s, model, parameters)
    end,
  }, start, series.MOST_STEPS)
  return point.information and point
end

---Gives the terms of a model the rates and radii that the samples at their true times have, and the model its errors.
---@param s skoop.Series
---@param driven skoop.DrivenModes from the interpolated series
---@return number criterion of Schwarz; infinite if there is no such model
function likelihood.refine(s, driven)
  local model = modal_form(s, driven)
  local point = maximise(s, model)
  if not point then return math.huge end
  local covariance, at = least_squares.covariance(point.information, RIDGE), 1
  for k, term in ipairs(model.terms) do
    local last, old = at + math.tointeger(model.sizes[k]) - 1, term.rate
    local is_pair = last > at and old.im ~= pi
    local rate = core.complex(point.parameters[at], is_pair and math.abs(point.parameters[last]) or old.im)
    local spread = series.radius(covariance[at][at], is_pair and covariance[at][last] or 0,
      is_pair and covariance[last][last] or 0, #s.y)
    pencil.revise(driven, term, { rate = rate, radius = spread })
    at = last + 1
  end
  driven.errors = point.errors:reshape(s.y.shape)
  local p = s.y.shape[2]
  return cost_of(point) + 2 * #driven.terms * p * math.log(#s.y)
end

---@param s skoop.Series
---@return number # the same criterion for white noise
function likelihood.of_noise(s)
  return #s.y * (s.y.shape[2] + select(2, series.noise(s.y)))
end

return likelihood
