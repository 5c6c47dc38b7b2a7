-- Chooses the time between samples, for a user who gave none: the shortest over which a path moves noticeably.
local Run = require "skoop.engine.run"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"

-- A coordinate moves noticeably when its change from one sample to the next is this share of its spread over a path of
-- SAMPLES. That is about 25 samples to a period; a straight line gives 0.014, and a random walk about 0.15.
local SAMPLES, NOTICEABLE = 256, 0.25

-- The search starts well below the fastest time scale at x0, and doubles. 2^40 is beyond any gap that paths can span.
local FIRST_SHARE, MOST_DOUBLINGS = 1 / 64, 40

---The largest rate at which the drift changes with the state at x0, by forward differences; 1 if it does not.
---@param problem skoop.Problem
---@return number
local function local_rate(problem)
  local model, x0 = problem.model, problem.options.x0
  if not model.drift then return 1 end
  local row = model:sample_rows(x0, function() return problem.options.t0 end)[1]
  local nudge, rows = 1e-6 * math.max(x0:abs():max(), 1e-100), { row }
  for i = 1, math.min(model.dim, 16) do
    rows[i + 1] = lists.copy(row)
    rows[i + 1][i] = row[i] + nudge
  end
  local values = model.drift:at(core.to_array(rows, "states"))
  local rate = (values - values[1]):abs():max() / nudge
  return rate > 0 and rate < math.huge and rate or 1
end

---@param problem skoop.Problem
---@param advice string for a path that diverges
---@return number
local function interval(problem, advice)
  local options = lists.copy(problem.options)
  options.dt, options.paths, options.antithetic = 2 ^ math.floor(math.log(FIRST_SHARE / local_rate(problem), 2)), 1, nil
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
