-- Paths that carry running sums, and can be taken further, or thinned out, at any time. Where there is a step to
-- choose, each path has two versions under the same noise: one with steps of h, and one with steps of h / 2.
local check = require "skoop.values.check"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local errors = require "skoop.values.errors"
local in_blocks = require("skoop.engine.samples").in_blocks
local lists = require "skoop.engine.lists"

-- In nodes of a graph: the cost of a callback in plain Lua, and of the draws and elementary functions of any step.
local PLAIN_LUA, OVERHEAD = 10000, 300

---The sums of one version of a path. A move of a map or of reactions `is_still`: the state rests until its end.
---@class skoop.Sums
---@field size integer
---@field step fun(writer: skoop.Writer, moves: skoop.Move[], sums: any[]): any[], any the new sums, and the condition
---under which the path stops moving
---@private

---How the paths of a call are run.
---@class skoop.Stepper
---@field run skoop.Run
---@field h number the longer step; without a scheme, the unit in which time passes
---@field work number so far, in nodes of a graph for one path
---@field is_brief? boolean whether paths meet a set within some tens of steps
---@field paths integer streams that have been used
---@private

---@class skoop.Walkers
---@field stepper skoop.Stepper
---@field rider skoop.Sums
---@field versions integer
---@field state skoop.Array a row for each path
---@field time number since the start
---@field private jobs table<number, table> by the step
---@private
local Walkers = {}
Walkers.__index = Walkers

---@param stepper skoop.Stepper
---@param rider? skoop.Sums
---@param is_plain? boolean whether to leave out the version with half the step
---@param run? skoop.Run of a neighbouring system, in place of the stepper's
---@return skoop.Walkers
function Walkers.new(stepper, rider, is_plain, run)
  rider = rider or { size = 0, step = function() return {} end }
  return setmetatable({ stepper = stepper, run = run or stepper.run, rider = rider, jobs = {},
    dim = stepper.run.model.dim, versions = stepper.run.scheme and not is_plain and 2 or 1 }, Walkers)
end

---A stepper whose step is the question's unit of time. That is final for a map.
---@param question skoop.Question
---@return skoop.Stepper
function Walkers.stepper(question)
  return { run = question.survey:sampler().run, h = question.unit, work = 0, paths = 0 }
end

---@param writer skoop.Writer
---@param version integer
---@param versions integer
---@param still skoop.Move
---@return skoop.Move[]
local function moves_of(writer, version, versions, still)
  local moves = writer.moves
  if #moves == 0 or writer.model.traits.is_discrete then return { still } end
  if versions == 1 then return moves end
  return version == 1 and { moves[3] } or { moves[1], moves[2] }
end

---The engine's hook: the rider of each version, and then a count of the steps.
---@return table
function Walkers:hook()
  local size = self.rider.size
  return { size = self.versions * size + 1, step = function(writer, before, paths, sums, t, h)
    local all = {}
    for v, path in ipairs(paths) do
      local still = { from = before[v], to = before[v], t = t, h = h, is_still = true }
      local moves = moves_of(writer, v, self.versions, still)
      local own, stops = self.rider.step(writer, moves, table.move(sums, (v - 1) * size + 1, v * size, 1, {}))
      all = lists.joined(all, own)
      paths[v] = conditions.choose_list(stops or false, before[v], path)
      paths[v].alive = path.alive
    end
    return paths, lists.joined(all, { sums[#sums] + 1 })
  end }
end

---Starts paths anew.
---@param points skoop.Array a state for each; or, for each version, one after the other
---@param sums? number[] the same for all; zeros if left out
function Walkers:begin(points, sums)
  local row = core.zeros { self.versions, self.rider.size } + (sums and core.to_array(sums, "sums") or 0)
  if points.shape[2] < self.versions * self.dim then points = core.concat({ points, points }, 2) end
  row = core.concat({ row:reshape(self.versions * self.rider.size), core.zeros { 1 } }, 1)
  self.state, self.time, self.has_begun = core.concat({ points, core.zeros { #points, 1 } + row }, 2), 0, false
end

---@param h number
---@param steps integer
---@param samples integer
---@return table
function Walkers:job(h, steps, samples)
  local run = self.run
  local job = not (run.model:is_timed() or run.model.events) and self.jobs[h]
  if not job then
    job = run:job(self.state, { mode = self.versions == 2 and "coupled" or "plain", dt = h * steps, substeps = steps,
      steps = samples, t0 = run.t0 + self.time, rider = self:hook(), paths = 1, is_resumed = self.has_begun })
    local seen = core.graph()
    job.observe, job.beginning = { graph = seen, values = lists.inputs(seen, 1, job.state) }, job.start
    job.cost = run:engine() == "lua" and PLAIN_LUA * self.versions ^ 2 or 0
    for _, value in ipairs(job.step.values) do job.cost = math.max(job.cost, (core.logic_of(job.step.graph, value))) end
    job.cost, self.jobs[h] = job.cost + OVERHEAD * self.versions, job
  end
  job.points, job.start = self.state, not self.has_begun and job.beginning or nil
  job.t0, job.dt, job.substeps, job.steps = run.t0 + self.time, h * steps, steps, samples
  return job
end

---@class skoop.Advance
---@field h? number in place of the stepper's
---@field samples? integer how many times to take the steps; the state is returned after each
---@field streams? integer the first of the random streams, to repeat those of other walkers
---@private

---Takes the paths further. If one diverges, the error has the code "diverged".
---@param steps integer
---@param plan? skoop.Advance
---@return skoop.Array states paths x samples x slots
function Walkers:advance(steps, plan)
  plan = plan or {}
  local stepper, counter = self.stepper, self.versions * (self.dim + self.rider.size) + 1
  local job = self:job(plan.h or stepper.h, steps, plan.samples or 1)
  job.first_sample, job.first_path = 1, plan.streams or stepper.paths
  stepper.paths = stepper.paths + core.lanes
  local states, message = core.record(job)
  if not states then errors.fail("diverged", "%s: %s", stepper.run.caller, message) end
  states = states:reshape(#self.state, job.steps, job.state)
  local counted = self.state:slice(nil, counter):sum()
  self.state, self.time, self.has_begun = states:slice(nil, -1), self.time + job.dt * job.steps, true
  self.steps = (self.state:slice(nil, counter):sum() - counted) / #self.state
  stepper.work = stepper.work + self.steps * job.cost * in_blocks(#self.state)
  return states
end

---Takes the paths further by some time, in equal steps of at most h.
---@param time number
function Walkers:pass(time)
  local stepper = self.stepper
  local steps = math.ceil(time / stepper.h * (1 - 1e-9))
  if stepper.run.model.traits.is_discrete then
    check.that(math.abs(time / stepper.h - steps) < 1e-6, time, stepper.run.caller .. ": each time",
      ("a whole multiple of %g, the time of one step"):format(stepper.h))
  end
  if steps > 0 then self:advance(steps, { h = tonumber(("%.14g"):format(time / steps)) }) end
end

---@param version integer the last is the one with the shorter step
---@return skoop.Array # the states, one a row
function Walkers:points(version)
  return dense.columns(self.state, (version - 1) * self.dim + 1, self.dim)
end

---@param version integer
---@return skoop.Array # a row for each path
function Walkers:sums(version)
  local size = self.rider.size
  return dense.columns(self.state, self.versions * self.dim + (version - 1) * size + 1, size)
end

---@param version integer
---@return skoop.Array # 0 for each path that a wall has absorbed, and else 1
function Walkers:alive(version)
  local _, job = next(self.jobs)
  if not (self.has_begun and job.alive) then return core.zeros { #self.state } + 1 end
  return self.state:slice(nil, job.alive + version - 1)
end

return Walkers
