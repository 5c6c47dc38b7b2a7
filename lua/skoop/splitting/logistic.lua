-- Logistic regression with a normal prior, by Newton's method.
local core = require "skoop.core"
local dense = require "skoop.values.dense"

local multiply, operations = dense.multiply, core.operations

-- Newton's method stops when a step gains less than this in the logarithm of the posterior, which is far within the
-- sampling error; or after so many steps.
local LEAST_GAIN, MOST_STEPS = 1, 30

---@class skoop.Regression
---@field features skoop.Array a row for each sample
---@field outcomes skoop.Array a column of 1 and 0
---@field precisions skoop.Array the inverse of the covariance of the prior, whose mean is 0
---@private

---@param data skoop.Regression
---@param coefficients skoop.Array
---@return number loss minus the logarithm of the posterior
---@return skoop.Array chances
local function evaluate(data, coefficients)
  local logits = multiply(data.features, coefficients)
  local normaliser = operations.max(logits, 0) + operations.log(1 + operations.exp(-logits:abs()))
  local penalty = (multiply(data.precisions, coefficients) * coefficients):sum() / 2
  return (normaliser - data.outcomes * logits):sum() + penalty, operations.exp(logits - normaliser)
end

---The likeliest coefficients.
---@param features skoop.Array
---@param outcomes skoop.Array
---@param precisions skoop.Array
---@param coefficients skoop.Array a column to start from
---@return skoop.Array coefficients
---@return number loss
local function logistic(features, outcomes, precisions, coefficients)
  local data = { features = features, outcomes = outcomes, precisions = precisions }
  local loss, chances = evaluate(data, coefficients)
  for _ = 1, MOST_STEPS do
    local slope = multiply(data.features, data.outcomes - chances, "T") - multiply(data.precisions, coefficients)
    local scaled = data.features * operations.sqrt(chances * (1 - chances))
    local step, before = core.solve(multiply(scaled, scaled, "T") + data.precisions, slope), loss
    for _ = 1, MOST_STEPS do
      loss, chances = evaluate(data, coefficients + step)
      if loss <= before then
        coefficients = coefficients + step
        break
      end
      step = step / 2
    end
    if before - loss < LEAST_GAIN then break end
  end
  return coefficients, loss
end

return logistic
