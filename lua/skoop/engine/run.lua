-- One call of a system's method: its options settled, its callbacks checked, and its ensembles started.
local Forcing = require "skoop.engine.forcing"
local Model = require "skoop.engine.model"
local check = require "skoop.values.check"
local core = require "skoop.core"
local delays = require "skoop.engine.delays"
local echoes = require "skoop.engine.delays.echoes"
local edges = require "skoop.engine.edges"
local errors = require "skoop.values.errors"
local kinds = require "skoop.engine.kinds"
local lists = require "skoop.engine.lists"
local observe = require "skoop.engine.observe"
local schemes = require "skoop.engine.schemes"
local settings = require "skoop.values.settings"
local starts = require "skoop.engine.starts"
local tracks = require "skoop.engine.delays.tracks"

-- They give a mean to 3% of the spread.
local DEFAULT_PATHS = 1000
-- Days of work at a nanosecond each: for a process, and for one path, which no threads can share.
local MOST_STEPS, MOST_PATH_STEPS = 1e14, 1e12
-- The times of a run must tell this share of a step apart.
local TIME_RESOLUTION = 1e-3
-- Halvings after a path has diverged. A cubic drift is then stable three times as far out.
local RETRIES = 3
-- The traces are checked at about this many states, among the first samples of the first paths.
local CHECKED_STATES, CHECKED_SAMPLES, CHECKED_PATHS = 32, 255, 2
-- How closely a parabola must follow the forcing over a step, for halving to be believed: where the step is to be
-- near rounding level, and otherwise.
local EXACT_FORCING, ROUGH_FORCING = 1e-6, 0.04

---@class skoop.Run
---@field caller string
---@field model skoop.Model
---@field observer skoop.Observer
---@field scheme? skoop.Scheme
---@field dt number
---@field t0 number
---@field seed integer
---@field start? skoop.Start
---@field is_random boolean whether the system or its start is
---@field paths integer
---@field points skoop.Array those that it was last settled for
---@field first_point skoop.Array 1 x dim
---@field point_count integer
---@field steps integer and the samples
---@field edges? skoop.Edges if any were found
---@field has_sought_edges? boolean
---@field substeps integer
---@field cuts integer the fewest steps between two stops of the forcing
---@field forcings table<number, skoop.Forcing|false> by their tolerance
---@field history? skoop.Forcing of the start
---@field keeps_paths boolean whether single paths are the result
---@field dropped integer
---@private
local Run = { LEAST_CUTS = 2 }
Run.__index = Run

local scheme_names = {}
for k, scheme in ipairs(schemes) do scheme_names[k] = scheme.name end

---@class skoop.RunOptions
---@field dt? number the time between samples; required in continuous time, and 1 by default for maps
---@field t0? number the time at the start (default 0)
---@field paths? integer paths from each start point (default 1000, or 1 without noise)
---@field seed? integer by default, the next of the seeds that `--seed` starts
---@field scheme? string "euler", "milstein", "sra1", "sriw1", "sri2", "ri1", "split", "srk4", "rk4" or, for stiff
---systems, "rosenbrock"; by default the best
---@field h? number the largest step of the integrator; by default, a pilot run chooses it
---@field antithetic? boolean run the paths in pairs with opposite noise; `paths` must be even
---@field on_divergence? string "error" (the default), or "drop" to leave such paths out, with a warning
---@field engine? string "tape" (the default), or "lua" to call the callbacks at every step
Run.rules = {
  dt = check.positive,
  t0 = { check.number, default = 0 },
  paths = check.count,
  seed = settings.check_seed,
  scheme = check.one_of(table.unpack(scheme_names)),
  h = check.positive,
  antithetic = check.boolean,
  on_divergence = { check.one_of("error", "drop"), default = "error" },
  engine = { check.one_of("tape", "lua"), default = "tape" },
}

---@return skoop.Kernel[]
function Run:kernels()
  return lists.joined(self.model.kernels, self.observer.kernels, { self.start and self.start.history })
end

---Whether a callback changes something, so that extra calls of it would change the results.
---@return boolean
function Run:has_effects()
  for _, kernel in ipairs(self:kernels()) do
    if kernel.obstacle and kernel.obstacle.has_effects then return true end
  end
  return false
end

---The model as the steps see it.
---@return skoop.Model
function Run:seen_model()
  return self.edges and edges.within(self.model, self.edges) or self.model
end

---The order with which the bias of a mean falls. No scheme keeps a higher one than 1 at an edge.
---@return number
function Run:weak_order()
  return math.min(self.scheme.weak, self.edges and 1 or math.huge)
end

---@return skoop.Forcing?
function Run:forcing()
  local is_exact = not (self.model:is_random() or self.options.h or self.scheme and self.scheme.tolerance)
  local tolerance = is_exact and EXACT_FORCING or ROUGH_FORCING
  if self.forcings[tolerance] == nil then
    self.forcings[tolerance] = Forcing.new(self.model, self.first_point, tolerance, self.paths) or false
  end
  return self.forcings[tolerance] or nil
end

---Where steps of h must end between two times.
---@param from number
---@param to number
---@param h number
---@return skoop.Timetable
function Run:timetable(from, to, h)
  local forcing = self:forcing()
  local found = forcing and forcing:timetable(from, to, h)
    or { from = from, to = to, is_dense = false, is_complete = true }
  if not self.model.delays or self.model.traits.is_discrete then return found end
  if self.start.history and not self.history then
    self.history = Forcing.of_history(self.start.history, self.model:is_random() and ROUGH_FORCING or EXACT_FORCING)
  end
  return echoes(found, self.model, self.history, h)
end

---The fewest steps a sample that the delays allow.
---@return integer
function Run:least_substeps()
  if not self.model.delays or self.model.traits.is_discrete then return 1 end
  return math.max(math.ceil(math.min(self.dt / tracks.longest_step(self.model) * (1 - 1e-12), 1e18)), 1)
end

---A job for core.record or core.average. `given` has a mode, an `observe` and fields of the job, and what it
---leaves out is as for one plain path of this run.
---@param points skoop.Array
---@param given table
---@return table
function Run:job(points, given)
  local plan = lists.copy(given)
  plan.mode, plan.observe = given.mode or "plain", given.observe or function(_, x) return x end
  plan.dt, plan.substeps = given.dt or self.dt, given.substeps or self.substeps
  plan.h, plan.points = plan.dt / plan.substeps, points
  plan.t0, plan.seed = given.t0 or self.t0, given.seed or self.seed
  if given.draw_start == nil then plan.draw_start = self.start and self.start.draw end
  plan.given_past = self.start and self.start.history
  local timetable = self:timetable(plan.t0, plan.t0 + plan.dt * (plan.steps or 0), plan.h)
  plan.stops, plan.breaks, plan.cuts = timetable.stops, timetable.breaks, self.cuts
  local model, view = self:seen_model(), plan.observe
  plan.observe = model.edges and function(graph, x, second)
    return view(graph, edges.inside(model.edges, graph, x, "at"),
      plan.mode == "coupled" and edges.inside(model.edges, graph, second, "at") or second)
  end or view
  local job = require "skoop.engine.program" (model, given.scheme or self.scheme, plan)
  for key, value in pairs(plan) do
    if job[key] == nil then job[key] = value end
  end
  return job
end

---Refuses work that would never finish.
---@param run skoop.Run
---@param steps number samples a path
local function check_effort(run, steps)
  local each = run.substeps + 0.0
  for _, source in ipairs(run.model.sources) do
    each = each + run.dt / (source.noise.interval or math.huge)
    for k, row in ipairs(source.noise.rates or {}) do each = each - run.dt * row[k] end
  end
  local total = each * (steps + 1) * run.paths * run.point_count
  if total > MOST_STEPS * core.settings().ranks or each * steps > MOST_PATH_STEPS then
    check.fail("%s: this run would take %.3g steps, which cannot finish; lower paths or steps, or raise h", run.caller,
      total)
  end
  if steps > 0 and run.t0 + run.dt / each * TIME_RESOLUTION == run.t0 or run.t0 + run.dt * steps == math.huge then
    check.fail("%s: t0 = %g and dt = %g give times that a float cannot hold", run.caller, run.t0, run.dt)
  end
end

---Checks the traces at states that the first paths of this very run visit.
---@param run skoop.Run
---@param points skoop.Array
---@param steps integer
---@return boolean kept
local function verify_on_paths(run, points, steps)
  local needed = false
  for _, kernel in ipairs(run:kernels()) do needed = needed or kernel.graph and not kernel.trusted end
  if not needed or steps == 0 or run:has_effects() then return true end
  steps = math.min(steps, CHECKED_SAMPLES)
  local visited = core.record(run:job(points:slice { 1, math.min(#points, CHECKED_PATHS) }, {
    steps = steps, paths = math.min(run.paths, CHECKED_PATHS), on_divergence = "keep", antithetic = run.antithetic,
    is_local = true,
  }))
  local count = visited.shape[1] * visited.shape[2] * (steps + 1)
  local stride = (count + CHECKED_STATES - 1) // CHECKED_STATES | 1
  visited = visited:reshape(count, run.model.dim):slice { -1, 1, -stride }
  local kept = run.model:verify(visited, function(i)
    return run.t0 + (count - 1 - (i - 1) * stride) % (steps + 1) * run.dt
  end)
  return run.observer:verify(visited) and kept
end

---Chooses the scheme and the step for an ensemble from these points, and has the last word on the engine.
---@param points skoop.Array
---@param steps integer
function Run:settle(points, steps)
  local options = self.options
  self.points, self.point_count, self.steps = points, #points, steps
  repeat
    self.scheme, self.substeps = self.model:scheme(options.scheme), 1
    if options.h then self.substeps = math.ceil(math.min(self.dt / options.h * (1 - 1e-12), 1e18)) end
    self.substeps = math.max(self.substeps, self:least_substeps())
    check_effort(self, steps)
    if self.scheme and steps > 0 then require("skoop.engine.pilot").settle(self) end
  until verify_on_paths(self, points, steps)
  check_effort(self, steps)
  local h = self.dt / self.substeps
  if not self:timetable(self.t0, self.t0 + steps * self.dt, h).is_complete then
    check.warn("%s: the step h = %g does not resolve how the system depends on time, and its pulses or swings are too "
      .. "many to follow one by one. Set a smaller h", self.caller, h)
  end
  for _, kernel in ipairs(self:kernels()) do
    if options.engine ~= "lua" then kernel:warn_if_slow() end
  end
end

---@param system skoop.System
---@param caller string
---@param options table checked against Run.rules, with `observables` if the method has them
---@param points skoop.Array states at which the callbacks can be called
---@param start? skoop.Start of every path, in place of the points that jobs are given
---@return skoop.Run
function Run.new(system, caller, options, points, start)
  local is_discrete = kinds[system.kind].is_discrete
  if is_discrete and (options.scheme or options.h) then
    check.fail("%s: a map has no %s; that option is for systems in continuous time", caller,
      options.h and "h" or "scheme")
  elseif not is_discrete and not options.dt then
    check.fail("%s: the option 'dt' is required, the time between samples", caller)
  end
  local model = Model.new(system, points, options.t0, start)
  if model.delays and is_discrete then delays.in_steps(model.delays, options.dt or 1) end
  local is_random = model:is_random() or start ~= nil and start.draw ~= nil
  local run = setmetatable({
    caller = caller, options = options, model = model, dt = options.dt or 1, t0 = options.t0, dropped = 0,
    cuts = Run.LEAST_CUTS, forcings = {}, first_point = points:slice { 1, 1 },
    seed = options.seed or settings.next_seed(), observer = observe.observer(options.observables, model.params, points),
    start = start, is_random = is_random, paths = is_random and (options.paths or DEFAULT_PATHS) or 1,
    antithetic = is_random and options.antithetic or false,
  }, Run)
  run.keeps_paths = run.paths == 1
  check.that(not run.antithetic or run.paths % 2 == 0, run.paths, caller .. ": paths", "even for antithetic pairs")
  if start and start.draw then starts.check_draws(start, system, run) end
  for _, kernel in ipairs(options.engine == "lua" and run:kernels() or {}) do
    if not kernel.external and not kernel.trusted then kernel:fall_back() end
  end
  return run
end

---"lua" if any callback is called at each step, else "tape".
---@return string
function Run:engine()
  for _, kernel in ipairs(self:kernels()) do
    if kernel.external and not kernel.is_native then return "lua" end
  end
  return self.options.engine
end

---Halves the step of later jobs, unless there is none or the user set it.
---@return boolean halved
function Run:halve_step()
  if not self.scheme or self.options.h then return false end
  self.substeps, self.cuts = 2 * self.substeps, 2 * self.cuts
  return true
end

---Runs a job, or raises the driver's report of a path that diverged, with what may help. The error has the driver's
---code, "diverged" or "observable". One path in many may meet an edge, a stiffness or an instability that the pilot did
---not, so the cure for each is tried first.
---@param driver function core.record or core.average
---@param make_job fun(): table
---@param advice? string in place of the mention of on_divergence
---@return skoop.Array ... what the driver returns
function Run:execute(driver, make_job, advice)
  local results = table.pack(driver(make_job()))
  local pilot = require "skoop.engine.pilot"
  local cures = { pilot.find_edges, function() return pilot.find_stiffness(self, self.substeps) end }
  for _ = 1, RETRIES do cures[#cures + 1] = Run.halve_step end
  for _, cure in ipairs(self.scheme and not self:has_effects() and cures or {}) do
    -- On an edge, an observable such as log x has no value.
    if results[1] or results[3] ~= "diverged" and not self.edges then break end
    if cure(self) then results = table.pack(driver(make_job())) end
  end
  if results[1] then return table.unpack(results, 1, results.n) end
  local remedy = "keep the observables finite wherever the state can go"
  if results[3] == "diverged" then
    remedy = (self.scheme and ("try a smaller h (now %g), "):format(self.dt / self.substeps) or "")
      .. "keep the state where the callbacks are defined, as with math.sqrt(math.max(x[1], 0))"
  end
  return errors.fail(results[3], "%s: %s. To go on, %s, or %s", self.caller, results[2], remedy,
    advice or 'set on_divergence = "drop" to leave such paths out')
end

---Counts the paths that an ensemble dropped, and says so.
---@param kept skoop.Array for each start point, the paths left
---@param paths integer that each had
function Run:count_dropped(kept, paths)
  local total = paths * #kept
  local dropped = total - math.tointeger(kept:sum())
  if kept:min() == 0 then
    check.fail("%s: every path from %s diverged, so nothing is left of it; without on_divergence = \"drop\" the error "
      .. "says when and where", self.caller, #kept == 1 and "the start point" or "one of the start points")
  elseif dropped > 0 then
    self.dropped = self.dropped + dropped
    check.warn("%s: dropped %d of %d paths, which diverged; the results are conditional on not diverging", self.caller,
      dropped, total)
  end
end

---What snapshots record of the run.
---@return table
function Run:info()
  local h = self.dt / self.substeps
  local scheme = self.scheme and self.scheme.name or self.model.traits.is_discrete and "map" or "exact"
  return {
    seed = self.seed, scheme = scheme, h = h, step = h, t0 = self.t0, edges = self.edges
      and edges.text(self.edges, self.model.names),
    names = self.model.names,
    paths = self.paths, engine = self:engine(), antithetic = self.antithetic, dropped = self.dropped,
  }
end

return Run
