-- Turns rough eigenfunctions of a diffusion into ridge functions, by Gauss-Newton steps on the residual L f - rate f
-- over warm states. L is applied exactly, so the fit has no noise. A rate from E[f L f] then has no more noise than the
-- residual has, however rare the passages are that set it.
local Process = require "skoop.survey.process"
local Ridges = require "skoop.methods.learned.ridges"
local cloud = require "skoop.survey.cloud"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local whiten = require "skoop.numerics.whiten"

local combine, joined, multiply = require("skoop.survey.view").combine, lists.joined, dense.multiply

-- States are taken at these factors of the noise, so many at each, after so many lags. At the last, a barrier that
-- plain paths can cross at all is well filled.
local HEATS, STATES, LAGS = { 1, 1.3, 1.6 }, 1536, 8

-- A chord between two states goes on beyond each by this share of its length.
local OVERHANG = 0.25

-- A rough function is poor on a barrier, so it is read where two paths from each state are after so many lags, or once
-- it has decayed by this exponent.
local SETTLING_LAGS, SETTLING_DECAY = 4, 0.5

-- The most terms of a polynomial, which leaves some twenty states for each; and its highest degree.
local MOST_TERMS, DEGREES = 240, { 1, 2, 4 }

-- The fit at one degree ends when two steps lower the squared residual by less than this factor, or after so many. A
-- step that raises it is halved, up to so many times.
local LEAST_GAIN, MOST_STEPS, MOST_HALVINGS = 1.3, 20, 3

-- A function is kept if it has this many times less variance than plain paths would give its rate; at the second
-- factor, the few paths that any radius needs are already enough.
local USEFUL, AMPLE = 30, 3000

-- A function of which less than this share of the variance is new is known already.
local NOVELTY = 0.2

-- The fit begins at the first degree whose polynomials hold this share of the rough function's variance.
local LIKENESS, NEWTON_STEPS = 0.5, 6

-- The unit of z is this many standard deviations of the slope of F, which is read from so many runs of states.
local BARRIER_WIDTHS, RUNS = 3, 64

-- The slope of F is taken over this share of that unit. Combinations with less variance than its square are rounding.
local NUDGE = 1e-5

---@class skoop.RidgeFit
---@field process skoop.Process
---@field ridges skoop.Ridges at the degree in hand
---@field states skoop.Array the first `cold` of them have the system's own noise
---@field cold integer
---@field fastest number the greatest rate of decay that the function in hand may have
---@field known skoop.Array the constant and the functions found so far, orthonormal on the cold states
---@private

---One ridge function.
---@class skoop.RidgeTrial
---@field polynomial skoop.Array
---@field degree integer
---@field profile skoop.Array
---@field values skoop.Array what is new in it, at the states, with the variance 1
---@field residual number the mean square of L f outside the span of itself and the known functions
---@private

---@param sampler skoop.Sampler
---@param process skoop.Process
---@param points skoop.Array
---@param lag number
---@return skoop.Array states
---@return integer cold
---@return skoop.Array within the same, with the ends of the chords in place of what lies beyond them
local function warm_states(sampler, process, points, lag)
  local parts = lists.of(#HEATS, function(k)
    return cloud.flat(sampler:record(points, { dt = lag, steps = LAGS + STATES // #points, first_sample = LAGS,
      heat = HEATS[k], on_divergence = "keep" }))
  end)
  -- A profile must not be left free where paths can go: on the far side of a barrier, down which they hurry, and in the
  -- tails, which a step cuts off and a shorter one does not. Chords fill the first, and overhang into the second.
  local warm = parts[2]
  local chords = core.take_rows(warm, core.range(#warm) * math.floor(0.618 * #warm) % #warm) - warm
  local shares = dense.column(core.range(#warm) * math.sqrt(2) % 1) * (1 + 2 * OVERHANG) - OVERHANG
  local inner = core.operations.min(core.operations.max(shares, 0), 1)
  local is_defined = Process.finite_rows(Process.tabulator(process.dim, function(graph, x)
    return joined(process:drift(graph, x), table.unpack(process:fields(graph, x)))
  end)(warm + chords * shares))
  ---@type fun(along: skoop.Array): skoop.Array
  local function with_chords(along) return core.concat(joined(parts, { warm + chords * along }), 1) end
  return with_chords(inner + (shares - inner) * dense.column(is_defined)), #parts[1], with_chords(inner)
end

---What the known functions leave of another, with the variance 1 on the cold states.
---@param fit skoop.RidgeFit
---@param f skoop.Array a column
---@return skoop.Array rest
---@return number variance that it had
local function new_part(fit, f)
  local shares = multiply(dense.rows(fit.known, 1, fit.cold), dense.rows(f, 1, fit.cold), "T") / fit.cold
  local rest = f - multiply(fit.known, shares)
  local variance = dense.rows(rest, 1, fit.cold):norm() ^ 2 / fit.cold
  return rest / math.sqrt(variance + 1e-300), variance
end

---The combination of some features that has the covariance 1 with a target, and the least residual.
---@param fit skoop.RidgeFit
---@param build fun(x: any[]): any[] the features, of which the first is 1
---@param target skoop.Array from new_part
---@return skoop.Array? coefficients
---@return skoop.Array? values
---@return number? residual
local function least_residual(fit, build, target)
  local both = Process.tabulator(fit.process.dim, function(graph, x)
    return joined(build(x), fit.process:generate(graph, x, build))
  end)(fit.states)
  if core.find_nonfinite(both) then return nil end
  local count = both.shape[2] // 2
  local values, images = dense.columns(both, 1, count), dense.columns(both, count + 2, count - 1)
  local covariances = multiply(dense.part(values, 1, fit.cold, 2, count - 1), dense.rows(target, 1, fit.cold), "T")
  ---@param sides skoop.Array the images, less what is known of the rate
  ---@param span skoop.Array what they may be without a residual
  ---@return skoop.Array coefficients
  ---@return number residual
  ---@return number share of the last of the span in the image
  local function solve(sides, span)
    local shares = dense.least_squares(span, sides)
    sides = sides - multiply(span, shares)
    local root = whiten.triangle(multiply(sides, sides, "T") / #sides)
    local direction = multiply(root, covariances / fit.cold, "T")
    local residual = 1 / direction:norm() ^ 2
    local coefficients = multiply(root, direction) * residual
    return coefficients, residual, multiply(shares, coefficients)[#shares][1]
  end
  local coefficients, residual, rate = solve(images, core.concat({ fit.known, target }, 2))
  -- Left free, the fit could slide to any faster eigenfunction that is simple.
  if rate < -fit.fastest then
    coefficients, residual = solve(images + fit.fastest * dense.columns(values, 2, count - 1), fit.known)
  end
  coefficients = core.concat({ core.zeros { 1, 1 }, coefficients }, 1)
  return coefficients, multiply(values, coefficients), residual
end

---@param fit skoop.RidgeFit
---@param x any[]
---@param polynomial skoop.Array
---@return any z
---@return any[] monomials
local function coordinate(fit, x, polynomial)
  local monomials = fit.ridges:monomials(x)
  return combine(monomials, polynomial)[1], monomials
end

---The best profile for a polynomial.
---@param fit skoop.RidgeFit
---@param polynomial skoop.Array
---@param target skoop.Array
---@return skoop.RidgeTrial?
local function with_profile(fit, polynomial, target)
  local profile, values, residual = least_residual(fit, function(x)
    return Ridges.terms((coordinate(fit, x, polynomial)))
  end, target)
  if not profile then return nil end
  local rest, variance = new_part(fit, values)
  profile = profile / math.sqrt(variance)
  profile[1][1] = -dense.rows(values, 1, fit.cold):mean() / math.sqrt(variance)
  return { polynomial = polynomial, degree = fit.ridges.degree, profile = profile, values = rest,
    residual = residual / variance }
end

---The Gauss-Newton step of the polynomial: F(z + dz) is about F(z) + F'(z) dz.
---@param fit skoop.RidgeFit
---@param trial skoop.RidgeTrial
---@return skoop.Array?
local function step_of(fit, trial)
  local size = #trial.polynomial
  local coefficients = least_residual(fit, function(x)
    local z, monomials = coordinate(fit, x, trial.polynomial)
    local rise = combine(Ridges.terms(z + NUDGE), trial.profile)[1] - combine(Ridges.terms(z - NUDGE), trial.profile)[1]
    local slope = rise / (2 * NUDGE)
    return joined(Ridges.terms(z), lists.of(size - 1, function(j) return slope * monomials[j + 1] end))
  end, trial.values)
  return coefficients and core.concat({ core.zeros { 1, 1 }, dense.rows(coefficients, Ridges.TERMS + 1, size - 1) }, 1)
end

---A polynomial shifted and scaled, so that a function of it changes near 0 and within about 1.
---@param polynomial skoop.Array
---@param z skoop.Array its values at the states
---@param f skoop.Array the function's
---@return skoop.Array
local function centred(polynomial, z, f)
  -- The means of z and f in runs of states trace the profile, and each run weighs as its rise.
  local length = #z // RUNS
  ---@type fun(sorted: skoop.Array): skoop.Array
  local function means(sorted) return dense.head(sorted, RUNS * length):reshape(RUNS, length):mean(2) end
  z, f = core.sorted_by(z, f)
  z, f = means(z), means(f)
  local rises = (f:slice { 2 } - f:slice { 1, -2 }):abs()
  local gaps = z:slice { 2 } - z:slice { 1, -2 }
  local middles = z:slice { 2 } - gaps / 2
  local centre = (rises * middles):sum() / rises:sum()
  local width = math.sqrt((rises * ((middles - centre) ^ 2 + gaps ^ 2 / 12)):sum() / rises:sum())
  polynomial = polynomial:copy()
  polynomial[1][1] = polynomial[1][1] - centre
  return polynomial / (BARRIER_WIDTHS * width)
end

---@param fit skoop.RidgeFit
---@param monomials skoop.Array at the states
---@param trial skoop.RidgeTrial
---@param enough number a residual
---@return skoop.RidgeTrial
local function descend(fit, monomials, trial, enough)
  local residuals = { trial.residual }
  while #residuals <= MOST_STEPS and trial.residual > enough do
    local step, better = step_of(fit, trial), nil
    if not step then break end
    for halving = 0, MOST_HALVINGS do
      local polynomial = trial.polynomial + step / 2 ^ halving
      better = with_profile(fit, centred(polynomial, multiply(monomials, polynomial), trial.values), trial.values)
      if better and better.residual < trial.residual then break end
    end
    if not (better and better.residual < trial.residual) then break end
    trial, residuals[#residuals + 1] = better, better.residual
    if (residuals[#residuals - 2] or math.huge) < LEAST_GAIN * trial.residual then break end
  end
  return trial
end

---Logistic regression. Its logit keeps rising across a step, where a polynomial fitted to the step would ring.
---@param monomials skoop.Array
---@param labels skoop.Array a column between 0 and 1
---@return skoop.Array polynomial
---@return number share of the labels' variance that it explains
local function logit_of(monomials, labels)
  local polynomial, p = core.zeros { monomials.shape[2], 1 }, labels * 0 + 0.5
  for _ = 1, NEWTON_STEPS do
    local root = whiten.triangle(multiply(monomials * (p * (1 - p) + 1e-3), monomials, "T"))
    polynomial = polynomial + multiply(root, multiply(root, multiply(monomials, labels - p, "T"), "T"))
    p = 1 / (1 + core.operations.exp(-multiply(monomials, polynomial)))
  end
  return polynomial, 1 - ((labels - p):norm() / (labels - labels:mean()):norm()) ^ 2
end

---The linear function near a given one whose values lie most in two clusters, by Hyvarinen's fixed point for the
---kurtosis. Close rates mix their rough modes, and this parts wells that have nothing to do with one another.
---@param fit skoop.RidgeFit
---@param monomials skoop.Array of degree 1
---@param polynomial skoop.Array
---@return skoop.Array
local function unmixed(fit, monomials, polynomial)
  local cold = dense.rows(monomials, 1, fit.cold)
  local basis = whiten.centred(multiply(cold, cold, "T") / fit.cold, NUDGE ^ 2)
  basis = dense.columns(basis, 2, basis.shape[2] - 1)
  local x = multiply(cold, basis)
  local known = multiply(x, dense.rows(fit.known, 1, fit.cold), "T") / fit.cold
  local direction = multiply(x, multiply(cold, polynomial), "T")
  direction = direction - multiply(known, multiply(known, direction, "T"))
  for _ = 1, MOST_STEPS do
    direction = direction / direction:norm()
    direction = 3 * direction - multiply(x, multiply(x, direction) ^ 3, "T") / fit.cold
  end
  return multiply(basis, direction / direction:norm())
end

---@param a? skoop.RidgeTrial|false
---@param b? skoop.RidgeTrial|false
---@return skoop.RidgeTrial?
local function better_of(a, b)
  if a and b then return a.residual <= b.residual and a or b end
  return a or b or nil
end

---The best ridge function near a rough one, by polynomials of rising degree.
---@param fit skoop.RidgeFit
---@param target skoop.Array
---@param enough number a residual
---@return skoop.RidgeTrial?
local function ridge_for(fit, target, enough)
  local least, greatest = table.unpack(cloud.bulk(dense.rows(target, 1, fit.cold))[1])
  local labels = core.operations.min(core.operations.max((target - least) / (greatest - least), 0), 1)
  local best
  for _, degree in ipairs(DEGREES) do
    if best and best.residual <= enough then break end
    if Ridges.count_monomials(fit.ridges.variables.shape[2], degree) > MOST_TERMS then break end
    fit.ridges = fit.ridges:with_degree(degree)
    local monomials = Process.tabulator(fit.process.dim, function(_, x) return fit.ridges:monomials(x) end)(fit.states)
    local polynomial, share = logit_of(monomials, labels)
    local trial = share > LIKENESS
      and with_profile(fit, centred(polynomial, multiply(monomials, polynomial), labels), (new_part(fit, labels)))
    trial = trial and descend(fit, monomials, trial, enough)
    best = better_of(best, trial)
    if trial and degree == 1 and trial.residual > enough then
      polynomial = unmixed(fit, monomials, polynomial)
      local z = multiply(monomials, polynomial)
      local step = new_part(fit, z / (z:abs() + 1 / BARRIER_WIDTHS))
      trial = not core.find_nonfinite(step) and with_profile(fit, centred(polynomial, z, step), step)
      best = better_of(best, trial and descend(fit, monomials, trial, enough))
    end
  end
  return best
end

---The best function of a coordinate that some ridge has already. Two slow modes along one coordinate leave a mixture of
---them almost no residual, and no offset parts them, so a ridge function must have all such modes beside it.
---@param fit skoop.RidgeFit
---@param ridges skoop.Ridges
---@param target skoop.Array
---@return skoop.RidgeTrial?
local function along_known(fit, ridges, target)
  local best
  fit.ridges = ridges
  for k = 1, ridges:size() - 1 do
    best = better_of(best, with_profile(fit, dense.columns(ridges.polynomials, k, 1), target))
  end
  return best
end

---@class skoop.RoughMode
---@field coefficients skoop.Array a real column, in the dictionary
---@field is_wanted boolean if not, it is sought only along the coordinates that others have
---@field fastest number the greatest rate of decay that it may have
---@field noise number the squared residual at which its rate would be as noisy as from plain paths
---@private

---A dictionary's functions a while after each state, as means of two paths; at the states, if any path is lost.
---@param sampler skoop.Sampler
---@param dictionary skoop.LearnedDictionary
---@param states skoop.Array
---@param time number
---@return skoop.Array
local function settled_values(sampler, dictionary, states, time)
  local later = sampler:record(states, { dt = time, steps = 1, first_sample = 1, paths = 2, on_divergence = "keep" })
  if #later < 2 * #states then return dictionary:at(states) end
  return dictionary:at(cloud.flat(later)):reshape(#states, 2, dictionary:size()):mean(2)
end

local sharpen = {}

---About what it costs to fit one function with a polynomial of degree 2: the normal equations of all its steps.
---@param dictionary skoop.LearnedDictionary
---@return number
function sharpen.work(dictionary)
  local variables = Ridges.new(dictionary, MOST_TERMS).variables
  local terms = Ridges.TERMS + #variables + Ridges.count_monomials(variables.shape[2], 2)
  return MOST_STEPS * (#HEATS + 1) * STATES * 2 * terms ^ 2
end

---@param survey skoop.SystemSurvey
---@param process skoop.Process
---@param lag number at which paths mix
---@param dictionary skoop.LearnedDictionary
---@param modes skoop.RoughMode[] the slowest first, of which the first is wanted
---@param earlier? skoop.Ridges to be kept
---@return skoop.Ridges? # nil if none of the modes has this form
function sharpen.fit(survey, process, lag, dictionary, modes, earlier)
  local sampler, ridges = survey:sampler(), earlier or Ridges.new(dictionary, MOST_TERMS)
  local fit = { process = process, ridges = ridges:with_degree(1) }
  local within
  fit.states, fit.cold, within = warm_states(sampler, process, survey:starts(true), lag)
  local known = ridges:at(fit.states)
  local on_cold = dense.rows(known, 1, fit.cold)
  fit.known = multiply(known, (whiten.triangle(multiply(on_cold, on_cold, "T") / fit.cold)))
  local time = SETTLING_LAGS * lag
  for _, mode in ipairs(modes) do
    if mode.is_wanted then time = math.min(time, SETTLING_DECAY / mode.fastest) end
  end
  local rough, size = settled_values(sampler, dictionary, within, time), ridges:size()
  for _, mode in ipairs(modes) do
    local f = multiply(rough, mode.coefficients)
    local cold = dense.rows(f, 1, fit.cold)
    local target, variance = new_part(fit, f)
    if variance > NOVELTY * (cold - cold:mean()):norm() ^ 2 / fit.cold then
      fit.fastest = mode.fastest
      local trial = mode.is_wanted and ridge_for(fit, target, mode.noise / AMPLE) or along_known(fit, ridges, target)
      if trial and trial.residual < mode.noise / USEFUL then
        ridges = ridges:with(trial.degree, trial.polynomial, trial.profile)
        fit.known = core.concat({ fit.known, trial.values }, 2)
      end
    end
  end
  return ridges:size() > size and ridges or nil
end

return sharpen
