-- The one loop that refines an approximation until it meets its goal, or cannot go on.

---One approximation, and what it says of its own errors.
---@class skoop.Trial
---@field size string for the history, such as "420 nodes"
---@field excess number the largest ratio of a radius to its goal; infinite if a radius is not known yet
---@private

---What is particular to one kind of approximation.
---@class skoop.Refinement
---@field try fun(self): skoop.Trial computes at the present settings
---@field improve fun(self, trial: skoop.Trial): string? changes the settings; or says why that is of no use
---@private

-- Radii are estimates, and the later trial has seen more. So it is the answer, unless its radii are this many times
-- those of an earlier one: then it has broken down.
local SETBACK = 30

---@param refinement skoop.Refinement
---@param note skoop.Note
---@return skoop.Trial best
---@return string? stop why it ended short of its goal
local function refine(refinement, note)
  local best, least = nil, math.huge
  while true do
    local trial = refinement:try()
    least = math.min(least, trial.excess)
    if trial.excess <= SETBACK * least then best = trial end
    if trial.excess <= 1 then
      note(trial.size, "the radii meet their goals")
      return trial
    end
    local outcome = trial.excess < math.huge and ("a radius is %.3g times its goal"):format(trial.excess)
      or "no radius yet"
    local stop = refinement:improve(trial)
    note(trial.size, stop and outcome .. "; stopped: " .. stop or outcome)
    if stop then return best, stop end
  end
end

return refine
