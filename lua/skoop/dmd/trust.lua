-- The evidence on each pair of a fit: its radius and residuals, its faults, and what would help.
local angle_advice = require "skoop.numerics.angles"
local core = require "skoop.core"
local ghosts = require "skoop.dmd.ghosts"
local radii = require "skoop.dmd.radii"
local verdict = require "skoop.verdict"

local operations = core.operations

-- A pair is at fault when its residual is more than this share of its scale. The error owed to the dictionary is held
-- to less, because no radius shows it.
local tolerated_residual, tolerated_dictionary = 0.2, 0.04

-- A continuous spectrum shows as a row of pairs whose residuals are not small beside their spacing. A sharp pair that
-- happens to have a neighbour is told from those by a residual below the second share, of its scale.
local tolerated_overlap, sharp_residual = 0.25, 0.001

-- Successive residuals of a Markov process are uncorrelated. Above this, part of the state is not observed.
local tolerated_memory = 0.5

-- Scaling is blamed when it may multiply the variance by more than this, and the fit leaves more than this share over.
local tolerated_inflation, least_noise = 4, 0.05

-- A record is noisy, and not merely rounded to a few digits, when some eigenfunction's residual is above this.
local noticeable_noise = 1e-4

local more_delays, richer = "more delays", "a richer dictionary"

-- What shrinks each part of the error, unless the kind of snapshots knows better.
local remedies = {
  sampling = "more paths", bias = "more paths", step = "a smaller step h", samples = "a longer record",
  rounding = "a larger tol, or better scaled observables", truncation = "a higher rank, or more paths",
  residual = richer,
}

---@param part string
---@param fit skoop.Fit
---@return string
local function remedy_for(part, fit)
  local data = fit.data
  if part == "truncation" and not data.batches and not data.delays then return "a higher rank" end
  if part == "bias" and not data.batches then return data.measured and more_delays or richer end
  return data.layout.remedies[part] or remedies[part]
end

---The part of the error that is largest.
---@param parts skoop.ErrorParts
---@param i integer
---@return string
local function largest_part(parts, i)
  local best, most = "rounding", 0
  for _, name in ipairs { "sampling", "samples", "bias", "truncation", "residual", "step", "rounding" } do
    local size = type(parts[name]) == "userdata" and parts[name][i] or 0
    -- `samples` holds the sampling error too, and is to blame only if it is well above that.
    if name == "samples" and parts.sampling then size = size - parts.sampling[i] end
    if size > most then best, most = name, size end
  end
  return best
end

---The residuals of Colbrook, Li, Raut and Townsend, "Beyond expectations". The misfit of the mean successors is the
---true residual plus their sampling error; that of single successors is it plus the variance of the process.
---@param fit skoop.Fit
---@param parts skoop.ErrorParts
---@param trust skoop.Trust receives `l2_residual` and `variance`
---@return skoop.Array? # the shift of the value that the L2 residual allows, less what chance explains
local function add_residuals(fit, parts, trust)
  local data, misfit, noise = fit.data, parts.misfit, parts.noise
  if not misfit then return nil end
  ---@param squares skoop.Array
  ---@return skoop.Array
  local function relative(squares) return operations.sqrt(operations.max(squares, 0) / (misfit.signal + 1e-300)) end
  ---@param key string
  ---@param values skoop.Array
  local function report(key, values)
    for i, value in ipairs(values) do trust[i][key] = value end
  end
  if core.find_nonfinite(relative(misfit.residual)) then return nil end
  if not noise then
    local residual = relative(misfit.residual)
    report("variance", residual)
    if not data.deterministic then return nil end
    report("l2_residual", residual)
    return residual * misfit.condition
  end
  local paths = 0
  for _, count in ipairs(data.counts) do paths = paths + count end
  report("l2_residual", relative(misfit.residual - noise))
  -- Antithetic batches spread less than independent paths do, so they do not show the variance.
  if not data.info.antithetic then report("variance", relative(misfit.residual + noise * (paths - 1))) end
  return relative(misfit.residual - noise * (1 + 4 * math.sqrt(2 / fit.columns.count))) * misfit.condition
end

---Whether the residuals of a record are far from rounding and follow one another.
---@param fit skoop.Fit
---@param parts skoop.ErrorParts
---@param i integer
---@return boolean
local function has_memory(fit, parts, i)
  local data, misfit = fit.data, parts.misfit
  if not (misfit and misfit.memory and data.measured) then return false end
  return misfit.memory[i] > math.max(tolerated_memory, 3 / math.sqrt(fit.columns.count))
    and misfit.residual[i] > 1e-12 * misfit.signal[i]
end

---Whether scaling lets the smallest samples of a noisy record decide. With noise of one size, weights w multiply the
---variance of a regression by about mean(w^2) mean(1 / w^2), which has no bound for a record that passes through 0.
---@param fit skoop.Fit
---@param misfit? skoop.Misfit
---@return boolean
local function suffers_from_scaling(fit, misfit)
  if fit.data.batches or fit.data.deterministic or not misfit then return false end
  local weights = fit.weights / fit.weights:max()
  local used = operations.lt(0, weights)
  local inflation = (weights:norm() * (used / (weights + 1e-300)):norm() / used:sum()) ^ 2
  return inflation > tolerated_inflation and (misfit.residual / (misfit.signal + 1e-300)):min() > least_noise ^ 2
end

---Sets the advice on the record as a whole.
---@param fit skoop.Fit
---@param parts skoop.ErrorParts
---@param trust skoop.Trust
---@return string? remedy that takes the place of each pair's own
local function advise(fit, parts, trust)
  local data, misfit = fit.data, parts.misfit
  local is_record = data.measured and data.layout.is_sequence
  local angle = is_record and not (data.observe or data.observed) and angle_advice(data.mean)
  trust.advice = { angle or nil }
  if angle then return "observables that give the cosine and sine of the angle" end
  local unscale = suffers_from_scaling(fit, misfit)
  if unscale then
    trust.advice[1] = "Scaling gives the smallest samples of this noisy record most of the weight: try scale = false."
  end
  if is_record and misfit and (misfit.residual - noticeable_noise ^ 2 * misfit.signal):max() > 0 then
    table.insert(trust.advice, "For a noisy record, sk.data.spectrum is more accurate, and leaves out what is noise.")
  end
  return unscale and "scale = false" or nil
end

---The farthest that the rate moves when the value moves by a share of its modulus, which is below 1.
---@param share number
---@param dt number
---@return number
local function as_rate(share, dt)
  return (share < 1e-8 and share or -math.log(1 - share)) / dt
end

---@param fit skoop.Fit
---@param residuals skoop.Array of the Ritz pairs
---@param exact_fit boolean whether those are zero by construction
---@return skoop.Trust
local function judge(fit, residuals, exact_fit)
  local parts = radii.estimate(fit, residuals)
  local trust = {}
  for i = 1, fit.rank do trust[i] = {} end
  local dictionary = add_residuals(fit, parts, trust)
  local cure = advise(fit, parts, trust)
  local is_ghost = (fit.data.delays or 1) > 1 and parts.misfit and ghosts(fit) or {}
  for i, scale in ipairs(parts.scale) do
    local evidence, radius, size = trust[i], parts.total and parts.total[i], fit.values[i]:abs()
    if radius and radius < size then
      evidence.error = as_rate(radius / size, fit.data.dt)
      evidence.step_error = parts.step and as_rate(parts.step[i] / size, fit.data.dt)
      evidence.scale = evidence.error * scale / (radius + 1e-300)
    else
      evidence.reason = parts.reason or "the value cannot be told from 0"
      evidence.scale = radius and 0
    end
    local fault, remedy
    if fit.drowned then
      fault, remedy = "below the noise", fit.data.batches and "more paths" or more_delays
    elseif has_memory(fit, parts, i) then
      fault, remedy = "poor fit", fit.data.delays and more_delays
        or "adding delays (sk.data.hankel): the samples do not hold the whole state"
    elseif dictionary and dictionary[i] > math.max(tolerated_dictionary * scale, radius or 0) then
      fault, remedy = "not converged", richer
    elseif not exact_fit and residuals[i] > tolerated_residual * scale then
      fault, remedy = "large residual", remedy_for("residual", fit)
    elseif verdict.is_wide(evidence) then
      remedy = remedy_for(largest_part(parts, i), fit)
    elseif not exact_fit and residuals[i] > math.max(tolerated_overlap * parts.gap[i], sharp_residual * scale) then
      fault, remedy = "not isolated", remedy_for("residual", fit)
    elseif is_ghost[i] then
      fault, remedy = "like noise", "a lower rank, or a longer record"
    elseif not radius and exact_fit then
      fault, remedy = "unchecked", "more snapshots or a lower rank"
    end
    evidence.fault, evidence.remedy = fault, cure or remedy
  end
  return trust
end

return judge
