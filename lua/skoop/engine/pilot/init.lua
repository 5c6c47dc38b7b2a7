-- Settles what the user left open: the step, whether the scheme must be the stiff one, and the edges of the domain.
local check = require "skoop.values.check"
local core = require "skoop.core"
local errors = require "skoop.values.errors"
local fast_noise = require "skoop.engine.pilot.fast_noise"
local find_edges = require "skoop.engine.edges.find"
local find_pit = require "skoop.engine.pilot.pits"
local lists = require "skoop.engine.lists"
local rosenbrock = require "skoop.engine.schemes.rosenbrock"
local search = require "skoop.engine.pilot.search"
local survey_stiffness = require "skoop.engine.pilot.survey"

-- Stiffness is looked for once this many explicit steps a sample are unstable; fewer cost less than the stiff scheme.
-- A first look takes only so many samples.
local SUSPECT_SUBSTEPS, FIRST_SAMPLES = 32, 256
-- The rate times the step at which the explicit schemes turn unstable.
local UNSTABLE = 2
-- A system is stiff if accuracy asks for fewer attempts than this in its fastest decay time. Lorenz's asks for 20.
local ATTEMPTS = 4
-- With noise, the stiff scheme pays if the fastest rate times its step is at least this.
local PAYS = 32
-- Fast noise that cannot be passed over is resolved if that takes no more steps than this (some 10 s), at this many
-- for each fastest decay time; the search for its step goes from one to this many.
local AFFORDABLE, RESOLVING, FURTHER = 5e9, 4, 16
-- Failing that, to neglect it is a warning up to this relative effect, and an error beyond.
local TOLERABLE = 0.1
-- A narrow pit is resolved if that takes no more steps than this, a few seconds; and a warning shows this much of
-- where.
local AFFORDABLE_FOR_A_PIT, SHOWN = 1e9, 4

local pilot = {}

---Looks for the edges of the domain, once.
---@param run skoop.Run
---@return boolean found
function pilot.find_edges(run)
  if run.has_sought_edges or run:has_effects() then return false end
  -- A callback may raise where it has no value, and the run is then the one to report that.
  local ok, found = errors.try(find_edges, run.model, run.points, run.t0)
  run.edges, run.has_sought_edges = ok and next(found) and found or nil, true
  return run.edges ~= nil
end

---@param run skoop.Run
---@param plan skoop.Search
---@return skoop.Verdict? # nil if plan.stop ended the search
local function search_within_edges(run, plan)
  local has_new_edges = false
  local verdict = search(run, run.points, run.steps, { least = plan.least, most = plan.most, stop = function(failed)
    has_new_edges = failed.has_diverged and pilot.find_edges(run)
    return has_new_edges or plan.stop and plan.stop(failed)
  end })
  return has_new_edges and search(run, run.points, run.steps, plan) or verdict
end

---@param run skoop.Run
---@param verdict skoop.Verdict
local function take_step(run, verdict)
  run.substeps = verdict.substeps * (verdict.is_good and run.scheme.margin or 1)
  if verdict.is_good or not verdict.complaint then return end
  check.warn("even with h = %g, %s. Set h to choose the step yourself", run.dt / run.substeps, verdict.complaint)
end

---Deals with noise in the fast modes that the stiff scheme would get wrong.
---@param run skoop.Run
---@param survey skoop.Survey
---@param effect number see fast_noise.lua
---@return boolean resolved whether the run now has an explicit scheme and its step for that
local function resolve_fast_noise(run, survey, effect)
  local options, decays = run.options, survey.decay * run.dt
  local work = RESOLVING * decays * run.steps * run.paths * run.point_count
  if not (options.scheme or options.h) and work <= AFFORDABLE then
    local least = 1 << math.floor(math.log(decays, 2))
    take_step(run, search_within_edges(run, { least = least, most = least * FURTHER }))
    return true
  end
  local report = (options.scheme or effect <= TOLERABLE) and check.warn or check.fail
  report("%s: noise moves a fast variable (of rate %.2g) so far that its effect is not linear, and long steps get the "
    .. "motion wrong by some %.0f%%. Set h = %.1g to resolve it, or average the fast variable out of the equations",
    run.caller, survey.decay, 100 * math.min(effect, 1), 1 / (RESOLVING * survey.decay))
  return false
end

---Makes the stiff scheme the run's, with its step, unless that needs more steps a sample than `most`.
---@param run skoop.Run
---@param survey skoop.Survey
---@param most? number
---@return boolean is_settled
local function take_stiff_scheme(run, survey, most)
  local explicit, least, effect = run.scheme, fast_noise(run, survey)
  if effect and resolve_fast_noise(run, survey, effect) then return true end
  if most and least > most then return false end
  run.scheme = rosenbrock.fitted(run.model:scheme "rosenbrock", survey.fit)
  if run.options.h then return true end
  local verdict = search_within_edges(run, { least = least, stop = function(failed)
    return most and 2 * failed.substeps > most
  end })
  if verdict then take_step(run, verdict) else run.scheme = explicit end
  return verdict ~= nil
end

---@param run skoop.Run
---@param steps integer
---@return skoop.Survey? # nil if the scheme is not the pilot's to change, or the stiff one cannot be written or run
local function survey_of(run, steps)
  if run.options.scheme or run.scheme.tolerance then return nil end
  local ok, survey = errors.try(survey_stiffness, run, steps)
  return ok and survey or nil
end

---Sets the run's scheme and step, for its points and samples.
---@param run skoop.Run
function pilot.settle(run)
  -- Where paths are dropped, no error would bring an overshoot to light.
  if run.options.on_divergence == "drop" then pilot.find_edges(run) end
  if run.scheme.tolerance then
    take_stiff_scheme(run, survey_stiffness(run, run.steps))
  elseif not run.options.h then
    local has_looked = false
    local verdict = search_within_edges(run, { stop = function(failed)
      if failed.is_last then return pilot.find_stiffness(run, failed.substeps) end
      if has_looked or not failed.is_unstable or failed.substeps < SUSPECT_SUBSTEPS then return false end
      has_looked = true
      local survey = survey_of(run, math.min(run.steps, FIRST_SAMPLES))
      if not survey then return false end
      local decays = survey.decay * run.dt
      return decays > UNSTABLE * SUSPECT_SUBSTEPS and decays * ATTEMPTS > survey.attempts()
        and take_stiff_scheme(run, survey, decays / PAYS)
    end })
    if verdict then take_step(run, verdict) end
  end
end

---Shortens the step until it resolves a narrow pit in the drift, or warns where that cannot be done.
---@param run skoop.Run
function pilot.resolve_pits(run)
  local pit = find_pit(run)
  if not pit then return end
  local least = run.substeps * 2 ^ math.ceil(math.log(run.dt / run.substeps / pit.h, 2))
  -- A few paths cost as much as the lanes that they leave idle.
  if not run.options.h and least * run.steps * math.max(run.paths, core.lanes) <= AFFORDABLE_FOR_A_PIT then
    run.substeps = math.tointeger(least)
    if not run.model:is_random() then
      take_step(run, search_within_edges(run, { least = run.substeps, most = run.substeps * FURTHER }))
    end
    return
  end
  local parts = lists.of(math.min(#pit.state, SHOWN), function(i) return ("%.4g"):format(pit.state[i]) end)
  check.warn("%s: near x = (%s%s) the drift has a feature only %.1g wide, which steps of h = %g pass over, so the "
    .. "result may be wrong. Set h = %.1g to resolve it", run.caller, table.concat(parts, ", "),
    #pit.state > SHOWN and ", ..." or "", pit.width, run.dt / run.substeps, pit.h)
end

---Changes to the stiff scheme if explicit steps that have failed are not short beside the fastest decay.
---@param run skoop.Run
---@param substeps integer
---@return boolean changed
function pilot.find_stiffness(run, substeps)
  local survey = survey_of(run, run.steps)
  return survey ~= nil and survey.decay * run.dt > UNSTABLE * math.min(substeps, SUSPECT_SUBSTEPS)
    and take_stiff_scheme(run, survey)
end

return pilot
