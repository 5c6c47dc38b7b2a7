-- Halves a scheme's step until a judge accepts it, by running steps of h beside steps of h / 2. Within a pulse the
-- step is shorter still: the time between two stops of engine/forcing.lua is cut into `run.cuts` steps.
local bias = require "skoop.engine.pilot.bias"
local core = require "skoop.core"
local local_error = require "skoop.engine.pilot.local_error"
local samples = require "skoop.engine.samples"

-- A pilot's path takes no more steps than this (some 0.1 s), unless it needs more for the least number a sample.
local MOST_STEPS, LEAST_SUBSTEPS = 1 << 20, 64
-- A scheme that shortens its own steps gains nothing from more than this, if every path has diverged.
local ADAPTIVE_HOPELESS = 16
-- A trial goes on until it has met the pulses among this many stops.
local TRIED_STOPS = 1024
-- And for this many of the longest delay.
local TRIED_DELAYS = 8
-- Steps within pulses are not doubled beyond this many in a trial.
local MOST_CUT_STEPS = 1 << 22

---What a judge makes of one step size.
---@class skoop.Verdict
---@field is_good boolean
---@field is_finite boolean whether there were paths to judge by
---@field has_diverged boolean whether any path did
---@field is_unstable boolean whether the step is not even roughly right
---@field halvings? integer how many to make before the next trial; 1 if left out
---@field complaint? string what to tell the user if no smaller step can be tried
---@field substeps integer set by the search, as is the next
---@field is_last boolean
---@private

---@class skoop.Judge
---@field points integer how many of the start points it takes
---@field most_substeps integer
---@field hopeless_substeps integer for a run that no step can save, which need not take long to report that
---@field new fun(run: skoop.Run, points: skoop.Array, steps: integer, least?: integer): (fun(substeps: integer):
---skoop.Verdict), integer a trial, and the samples that it takes, which are at least `least`
---@private

---@class skoop.Search
---@field least? integer the steps a sample to begin with
---@field most? integer and to end with, in place of the usual limit
---@field stop? fun(verdict: skoop.Verdict): boolean is shown each step that fails, and may end the search
---@private

---The fewest steps a sample, from `least` on, that follow the forcing but for its pulses.
---@param run skoop.Run
---@param least integer
---@param most integer
---@return integer
local function following_substeps(run, least, most)
  local forcing, substeps, to = run:forcing(), least, run.t0 + run.steps * run.dt
  while forcing and 2 * substeps <= most do
    local h = run.dt / substeps
    if not (forcing:looks_dense(run.t0, to, h) or forcing:timetable(run.t0, to, h).is_dense) then break end
    substeps = 2 * substeps
  end
  return substeps
end

---The samples up to the last of the first pulses.
---@param run skoop.Run
---@param stops? skoop.Array
---@return integer
local function samples_with_pulses(run, stops)
  for k = math.min(stops and #stops or 0, TRIED_STOPS), 2, -1 do
    if stops[k] - stops[k - 1] < run.dt then return math.min(math.ceil((stops[k] - run.t0) / run.dt), run.steps) end
  end
  return 0
end

---The search has shortened the steps within pulses and between them alike. This lengthens again those that make up
---most of the work, for as long as the judge agrees.
---@param run skoop.Run
---@param try fun(substeps: integer): skoop.Verdict
---@param verdict skoop.Verdict
---@param least integer substeps
---@param stops_a_sample number
---@return skoop.Verdict
local function economise(run, try, verdict, least, stops_a_sample)
  while true do
    local substeps, cuts = verdict.substeps, run.cuts
    if substeps > least and substeps > 2 * cuts * stops_a_sample then
      substeps = substeps // 2
    elseif cuts > run.LEAST_CUTS and cuts * stops_a_sample > 2 * substeps then
      run.cuts = cuts // 2
    else
      return verdict
    end
    if not try(substeps).is_good then
      run.cuts = cuts
      return verdict
    end
    verdict.substeps = substeps
  end
end

---@param run skoop.Run
---@param points skoop.Array the start points
---@param steps integer samples that the run will take
---@param plan skoop.Search
---@return skoop.Verdict? # on the step to take; nil if the search was stopped
local function search(run, points, steps, plan)
  local judge = run.model:is_random() and bias or local_error
  -- Each row draws a start of its own.
  if run.is_random and judge == local_error then points = core.zeros { judge.points, 1 } + points:slice { 1, 1 } end
  points = samples.spread(points, judge.points)
  local fewest = math.max(plan.least or 1, run:least_substeps())
  local least = following_substeps(run, fewest, plan.most or math.min(judge.most_substeps, MOST_STEPS))
  local stops = run:timetable(run.t0, run.t0 + steps * run.dt, run.dt / least).stops
  local memory = TRIED_DELAYS * math.max(0, table.unpack(run.model.delays or {})) / run.dt
  local try, trial_steps = judge.new(run, points, steps,
    math.max(samples_with_pulses(run, stops), math.ceil(math.min(memory, steps))))
  local most = plan.most or math.min(math.max(MOST_STEPS // trial_steps, LEAST_SUBSTEPS), judge.most_substeps)
  local substeps, stops_a_sample = math.min(least, 1 << math.floor(math.log(most, 2))), stops and #stops / steps or 0
  substeps, run.cuts = math.max(substeps, fewest), run.LEAST_CUTS
  while true do
    local verdict = try(substeps)
    local is_hopeless = run.scheme.tolerance and not verdict.is_finite and substeps >= ADAPTIVE_HOPELESS
    verdict.substeps, verdict.is_last = substeps, 2 * substeps > most or is_hopeless
    if not verdict.is_good and plan.stop and plan.stop(verdict) then return nil end
    if verdict.is_good and stops then return economise(run, try, verdict, least, stops_a_sample) end
    if verdict.is_good or verdict.is_last then
      if verdict.is_good or verdict.is_finite then return verdict end
      verdict.substeps = math.max(math.min(substeps, judge.hopeless_substeps), run:least_substeps())
      run.cuts = math.min(run.cuts, judge.hopeless_substeps)
      return verdict
    end
    for _ = 1, math.max(verdict.halvings or 1, 1) do
      if 2 * substeps <= most then
        substeps = 2 * substeps
        if run.cuts * stops_a_sample * trial_steps < MOST_CUT_STEPS then run.cuts = 2 * run.cuts end
      end
    end
  end
end

return search
