-- The method "hankel": a Hankel matrix of a fitting shape, with paths added until the leading eigenvalues are sharp.
local Run = require "skoop.engine.run"
local dmd = require("skoop.dmd").dmd
local hankel = require "skoop.snapshots.hankel"
local interval = require "skoop.survey.interval"
local layout = require "skoop.methods.hankel.layout"
local leading = require "skoop.spectrum.leading"
local lists = require "skoop.engine.lists"
local refine = require "skoop.numerics.refine"
local samples = require "skoop.engine.samples"
local spectrum = require "skoop.spectrum"

-- Eight paths for each of the 16 batches that give the radii.
local FIRST_PATHS = 128

-- The steps of the default budget: some ten seconds by either engine.
local DEFAULT_STEPS = { tape = 2e9, lua = 5e7 }

-- A radius falls as the root of the paths. It is uncertain, so a round aims beyond the goal, but not far at once.
local OVERSHOOT, LEAST_GROWTH, MOST_GROWTH = 1.3, 2, 8

-- The step may take this share of the radius that is wanted. Each halving cuts its part to a quarter or less.
local STEP_SHARE, MOST_HALVINGS = 1 / 3, 4

-- Antithetic pairs are tried where the paths must grow this much, which dwarfs the trial, and kept if they narrow the
-- radius to this share: two radii of 16 batches each seldom differ so much by chance.
local WORTH_A_TRIAL, CLEARLY_NARROWER = 4, 0.65

-- With so many coordinates and columns, the batches of a matrix take gigabytes and its paths minutes.
local MANY_COORDINATES, MANY_COLUMNS = 8, 1024

-- Steps do not count the jumps between two samples. With more instructions than this for a row's path, the first
-- attempt alone takes longer than the default budget.
local MOST_JUMP_WORK = 2e6

local UNBOUNDED = "if the system does not stay bounded, use sys:pairs on a region of your choice"

local method = {}

---@param problem skoop.Problem
---@return string?
function method.objection(problem)
  local o = problem.options
  local obstacle = problem.model:why_no_semigroup(o.t0, o.dt or problem.system.period or 1)
  return obstacle
    and ("this system has no one spectrum, because %s; sys:family gives one for each time"):format(obstacle)
end

---Without noise the rank reaches rounding level, and the last pairs that it admits are scattered, some even ahead of
---the true ones. They are left out, unless one is sure to lead whatever its error.
---@param s skoop.Spectrum
---@param problem skoop.Problem
---@return skoop.Spectrum
local function without_stragglers(s, problem)
  local constant = leading.constant(s, problem.options.tolerance)
  ---@param entry skoop.Entry
  ---@return boolean
  local function is_sharp(entry)
    return entry == constant or entry.error ~= nil and entry.error <= problem.goal(entry.rate)
  end
  local sharp = s:filter(is_sharp)
  local last = leading.standing(sharp, problem).entries[problem.options.count]
  if not last or #sharp == #s then return s end
  for _, entry in ipairs(s) do
    if entry.error and not is_sharp(entry) and entry.rate.re - 2 * entry.error > last.rate.re then return s end
  end
  spectrum.advise(sharp, ("Left out: %d pairs that are not within the tolerance."):format(#s - #sharp))
  return sharp
end

---An ensemble that can grow, with its spectrum so far.
---@class skoop.HankelAttempt
---@field options table of sys:hankel
---@field add fun(more: integer): skoop.Snapshots
---@field s skoop.Spectrum
---@field standing skoop.Standing
---@private

---@param problem skoop.Problem
---@param options table of sys:hankel
---@return skoop.HankelAttempt
local function attempt(problem, options)
  local data, add = hankel.start(problem.system, options, problem.caller, UNBOUNDED)
  local s = dmd(data)
  if not problem.model:is_random() then s = without_stragglers(s, problem) end
  return { options = options, add = add, s = s, standing = leading.standing(s, problem) }
end

---@param options table
---@param changes table
---@return table
local function changed(options, changes)
  options = lists.copy(options)
  for key, value in pairs(changes) do options[key] = value end
  return options
end

---The first attempt, or one with antithetic pairs if many more paths are needed and the pairs save most of them.
---@param problem skoop.Problem
---@param options table of sys:hankel
---@return skoop.HankelAttempt
local function first_attempt(problem, options)
  local plain, o = attempt(problem, options), problem.options
  local may_pair = o.antithetic == nil and problem.model:is_random() and options.paths % 2 == 0
    and (not o.budget or o.budget % 2 == 0 and o.budget >= WORTH_A_TRIAL * options.paths)
  if not may_pair or plain.standing.excess ^ 2 < WORTH_A_TRIAL then return plain end
  local paired = attempt(problem, changed(options, { antithetic = true }))
  return paired.standing.excess < CLEARLY_NARROWER * plain.standing.excess and paired or plain
end

---Spends the budget on whichever part of the radius stands in the way: a smaller step, or more paths.
---@param problem skoop.Problem
---@param now skoop.HankelAttempt
---@param budget integer paths a row
---@return skoop.HankelAttempt
local function sharpen(problem, now, budget)
  local halvings = problem.options.h and 0 or MOST_HALVINGS
  refine({
    try = function()
      local standing = now.standing
      return { size = ("%d paths a row"):format(now.s.info.paths),
        excess = standing.marked and math.max(standing.excess, LEAST_GROWTH) or standing.excess }
    end,
    improve = function()
      local standing, info = now.standing, now.s.info
      -- Beside a far larger sampling error, the step's part is itself mostly noise.
      if halvings > 0 and standing.step_excess > math.max(STEP_SHARE, standing.excess / MOST_GROWTH) then
        now = attempt(problem, changed(now.options, { h = info.h / 2, scheme = info.scheme, paths = info.paths }))
        halvings = halvings - 1
      elseif problem.model:is_random() and info.paths < budget then
        local growth = math.min(math.max(OVERSHOOT * standing.excess ^ 2, LEAST_GROWTH), MOST_GROWTH)
        now.s = dmd(now.add(math.min(samples.in_blocks(info.paths * growth), budget) - info.paths))
        now.standing = leading.standing(now.s, problem)
      else
        return "no more paths may be added"
      end
      return nil
    end,
  }, problem.note)
  return now
end

---@param problem skoop.Problem
---@return skoop.Spectrum?
---@return skoop.Shortfall?
function method.solve(problem)
  local o, is_random = problem.options, problem.model:is_random()
  local options = { observables = o.observables, x0 = o.x0[1] }
  for key in pairs(Run.rules) do options[key] = o[key] end
  options.dt = o.dt or problem.system.period or problem.model.traits.is_discrete and 1 or interval(problem, UNBOUNDED)
  -- The trials have draws of their own, so that the result is not chosen for its luck.
  options.seed = o.seed ~ 1 << 52
  local jump_work = problem.model.jumps and not o.method and problem.survey:sampler():cost(o.x0, options.dt) or 0
  local shape = layout(function(trial)
    local is_huge = problem.model.dim >= MANY_COORDINATES and trial.cols > MANY_COLUMNS
      or trial.cols * jump_work > MOST_JUMP_WORK
    if is_huge and is_random and not (o.dt or o.observables) then return nil end
    return (hankel.start(problem.system, changed(options, trial), problem.caller, UNBOUNDED))
  end, is_random, o.count)
  if not shape then
    return nil, { reason = ("the state remembers its start for so many samples of dt = %g that a Hankel matrix would "
      .. 'take minutes and gigabytes. Give a larger dt, or fewer observables, or use the method "learned"')
      :format(options.dt) }
  end
  options.seed, options.paths = o.seed, math.min(o.paths or FIRST_PATHS, o.budget or math.huge)
  local now = first_attempt(problem, changed(options, shape))
  local steps = shape.rows * shape.cols * now.s.dt / now.s.info.h
  local budget = o.budget or math.max(samples.in_blocks(DEFAULT_STEPS[now.s.info.engine] / steps), options.paths)
  now = sharpen(problem, now, budget)

  local s, standing = now.s, now.standing
  s.info.rows, s.info.cols, s.info.stride, s.info.budget = shape.rows, shape.cols, shape.stride, budget
  if o.count > 1 or #standing.entries < o.count then
    spectrum.advise(s, "A Hankel matrix shows only the eigenvalues that its observables hold; others may show more.")
  end
  if standing.is_converged then return s end
  return s, {
    reason = ("%s: %s"):format(is_random and ("stopped at the budget of %d paths a row"):format(s.info.paths)
      or "without noise there are no paths to add", leading.shortfall(standing, problem)),
  }
end

return method
