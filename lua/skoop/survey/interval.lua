-- Chooses the time between samples, for a user who gave none: the shortest over which a path moves noticeably.
local Run = require "skoop.engine.run"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"
local local_rate = require "skoop.survey.local_rate"

-- A coordinate moves noticeably when its change from one sample to the next is this share of its spread over a path of
-- SAMPLES. That is about 25 samples to a period; a straight line gives 0.014, and a random walk about 0.15.
local SAMPLES, NOTICEABLE = 256, 0.25

-- The search starts well below the fastest time scale at x0, and doubles. 2^40 is beyond any gap that paths can span.
local FIRST_SHARE, MOST_DOUBLINGS = 1 / 64, 40

---@param problem skoop.Problem
---@param advice string for a path that diverges
---@return number
local function interval(problem, advice)
  local options = lists.copy(problem.options)
  local rate = local_rate(problem.model, options.x0, options.t0) or 1
  options.dt, options.paths, options.antithetic = 2 ^ math.floor(math.log(FIRST_SHARE / rate, 2)), 1, nil
  local first = options.dt
  for _ = 1, MOST_DOUBLINGS do
    local run = Run.new(problem.system, problem.caller, options, options.x0)
    run:settle(options.x0, SAMPLES)
    local path = run:execute(core.record, function() return run:job(options.x0, { steps = SAMPLES }) end, advice)[1][1]
    local moves, spreads = (path:slice { 2 } - path:slice { 1, -2 }) ^ 2, (path - path:mean(1)) ^ 2
    if moves:max() == 0 then break end
    if (moves:mean(1) - NOTICEABLE ^ 2 * spreads:mean(1)):max() > 0 then return options.dt end
    options.dt = 2 * options.dt
  end
  return first / FIRST_SHARE
end

return interval
