-- Where like stages drive one another, a function can decay at a false rate for as long as any path can show, and a
-- sampled rate then lies anywhere in the pseudospectrum. The linearised drift tells where that is.
local Process = require "skoop.survey.process"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local whiten = require "skoop.numerics.whiten"

local multiply = dense.multiply

-- A rate belongs to the linearisation if some linear function has it but for this share of its decay. It is
-- ill-conditioned if the nearest eigenvalue is this many times farther off than that residual; for a normal matrix the
-- two are equal, and for a damped spring they differ by a factor of two or three.
local NEAR, CONDITION = 0.1, 5

-- The test takes a decomposition for each rate and attractor.
local MOST_DIM, MOST_ATTRACTORS = 256, 4

---@param survey skoop.SystemSurvey
---@param s skoop.Spectrum
---@return skoop.Finding?
local function conditioning(survey, s)
  local model, landscape, points = survey.model, survey:landscape(), s.points
  if model.dim > MOST_DIM or model:is_timed() or #model.sources > 0 and not model.traits.is_discrete then return nil end
  local process, scale = Process.new(model, survey.options), dense.head(landscape.scale, model.dim)
  points = (points - points:mean(1)) / scale
  -- With the stationary covariance as the unit, the norm of a linear function is its standard deviation.
  local root, suspects = whiten.triangle(multiply(points, points, "T") / #points), {}
  for k = 1, math.min(#landscape.attractors, MOST_ATTRACTORS) do
    local attractor = landscape.attractors[k]
    local _, jacobian = process:linearise(dense.head(attractor.states[1], model.dim), scale)
    if attractor.kind ~= "cycle" and not core.find_nonfinite(jacobian) then
      jacobian = (jacobian * scale / dense.column(scale)):t()
      local values, whitened = core.eig(jacobian), core.solve(root, multiply(jacobian, root))
      for _, entry in ipairs(s) do
        local value, unit = entry.rate, 1
        if process.is_map then value, unit = entry.value - 1, entry.value:abs() * s.dt end
        local residual = core.svd(whitened - dense.identity(model.dim) * value):min() / unit
        local distance = (values - value):abs():min() / unit
        local is_far = distance > math.max(CONDITION * residual, entry.error or 0)
        if is_far and residual < -NEAR * entry.rate.re then suspects[#suspects + 1] = entry end
      end
    end
  end
  if #suspects == 0 then return nil end
  -- The sums of a false rate are false too.
  for _, entry in ipairs(s) do
    if entry.rate.re < suspects[1].rate.re then suspects[#suspects + 1] = entry end
  end
  return { fault = "ill-conditioned", entries = suspects, remedy = "fewer stages, or stages with unlike rates",
    reason = ("the rate near %.3g is ill-conditioned, as in a cascade of like stages, and no sampling can fix it")
      :format(suspects[1].rate.re) }
end

return conditioning
