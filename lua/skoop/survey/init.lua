-- What a system has: where its paths settle and how fast, its limits, and its attractors. A call makes one survey, and
-- hands it to whichever method or check needs it. Each part is found when it is first asked for.
local Process = require "skoop.survey.process"
local cloud = require "skoop.survey.cloud"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local errors = require "skoop.values.errors"
local history = require "skoop.numerics.history"
local samples = require "skoop.engine.samples"

-- Samples of each of some 450 implicit paths, which makes about as many as those of a round of rough ones.
local STIFF_SAMPLES = 16

-- Noise moves the rates of a well from those of its linearisation, but seldom by more than this factor.
local NONLINEARITY = 2

-- Rough steps for each of the engine's in a lag, which covers some thirty lags; and the fewest that grow to their size.
local ROUGH_STEPS, LEAST_ROUGH_STEPS = 64, 256

---What a call has found out about its system.
---@class skoop.SystemSurvey
---@field system skoop.System
---@field model skoop.Model
---@field options table
---@field caller string
---@field note skoop.Note
---@field parts table<string, table> the results of each part that has been asked for
---@private
local Survey = {}
Survey.__index = Survey

---@param call { system: skoop.System, model: skoop.Model, options: table, caller: string, history: skoop.Attempt[] }
---@return skoop.SystemSurvey
function Survey.new(call)
  return setmetatable({ system = call.system, model = call.model, options = call.options, caller = call.caller,
    note = history.note(call.history, "survey"), parts = {} }, Survey)
end

---@param survey skoop.SystemSurvey
---@param name string|number
---@param find fun(): any ...
---@return any ...
local function once(survey, name, find)
  survey.parts[name] = survey.parts[name] or table.pack(find())
  return table.unpack(survey.parts[name], 1, survey.parts[name].n)
end

---Whether a part has been asked for, and was found.
---@param name string
---@return boolean
function Survey:has(name)
  return self.parts[name] ~= nil and self.parts[name][1] ~= nil
end

---Whether paths have been seen to settle, so that there is a landscape.
---@return boolean
function Survey:has_landscape()
  return self:has "motion" or self:has "mixing"
end

---The system as drift, noise and jumps, with the limits that it keeps to.
---@return skoop.Process
function Survey:process()
  return once(self, "process", function()
    local process = Process.new(self.model, self.options)
    require "skoop.survey.limits"(process)
    return process
  end)
end

---The engine's own paths, at any lag.
---@return skoop.Sampler
function Survey:sampler()
  return once(self, "sampler", function() return require("skoop.survey.sampler").new(self) end)
end

---The time in which those paths forget their start, and states that they reach.
---@return skoop.Mixing? # nil if they never settle
function Survey:mixing()
  return once(self, "mixing", function()
    -- Paths whose counts grow without end would take ever more reactions.
    if self:do_counts_grow() then return nil end
    local found = require("skoop.survey.mixing").find(self:sampler(), self.options.x0)
    self.note(nil, found and ("paths mix at a lag of %.3g"):format(found.lag) or "paths do not settle")
    return found
  end)
end

---@class skoop.Motion
---@field states skoop.Array those of paths from x0 that have settled
---@field pace number the least rate at which a coordinate crosses its bulk
---@field frequency number of the fastest motion that may outlast the noise
---@field approach? skoop.Array the way of one path from x0
---@field is_stiff? boolean
---@private

---Rough paths are explicit, so on a stiff system they never settle. The engine's implicit ones then take their place.
---@param survey skoop.SystemSurvey
---@return skoop.Motion?
local function stiff_motion(survey)
  local found, scheme = survey:mixing(), survey:sampler().run.scheme
  if not (found and scheme and scheme.tolerance) then return nil end
  return { states = found.states, pace = 1 / found.lag, frequency = 1 / found.lag, is_stiff = true }
end

---Where paths from x0 settle, and how fast they move there. It is not for counts.
---@return skoop.Motion?
---@return skoop.Shortfall? why they do not settle
function Survey:motion()
  return once(self, "motion", function()
    local process = self:process()
    local motion, shortfall = require("skoop.survey.rough").motion(process)
    if not (motion or shortfall.is_final or process.is_map or process.clock or process.is_plain) then
      local ok, stiff = errors.try(stiff_motion, self)
      motion = ok and stiff or nil
    end
    if not motion then return nil, shortfall end
    local states = samples.spread(dense.columns(motion.states, 1, self.model.dim), 32)
    if self.model:verify(states, function() return process.t0 end) then return motion end
    -- A trace that the states refute has given way to plain Lua, and all must be done again.
    self.parts = {}
    return self:motion()
  end)
end

---The states of paths whose noise has so many times its variance. Ask for the temperatures in rising order.
---@param heat number
---@return skoop.Array? states nil if they do not settle
---@return boolean has_escaped whether that is because they run off
function Survey:heated(heat)
  return once(self, heat, function()
    local motion = self:motion()
    if motion.is_stiff then
      return cloud.flat(self:sampler():record(motion.states, { dt = 1 / motion.pace, steps = STIFF_SAMPLES,
        heat = math.sqrt(heat), on_divergence = "keep", revive = true })), false
    end
    local ok, round, why = errors.try(require("skoop.survey.rough").settle, motion.walk, self.hot_paths or motion.paths,
      heat, motion.steps // 2)
    if not (ok and round) then return nil, ok and why.is_final or false end
    self.hot_paths, self.warm_states = round.paths, self.warm_states or round.states
    return round.states, false
  end)
end

---How to search a landscape: from the rough paths if a grid has had them run, and otherwise from the engine's.
---@param survey skoop.SystemSurvey
---@return skoop.LandscapeSearch
---@return number? fastest the rate up to which bottlenecks matter
local function search_of(survey)
  local model, rough = survey.model, require "skoop.survey.rough"
  local motion = survey.parts.motion and survey:motion()
  if motion and not motion.is_stiff then
    local process = survey:process()
    local thermostat = rough.thermostat(motion.walk, motion.steps, motion.step)
    -- In a harmonic well the k-th rate is about k / 2 times the pace.
    local fastest = not process.is_map and ((survey.options.count or 1) + 1) * motion.pace or nil
    return { process = process, cold = motion.states, thermostat = thermostat }, fastest
  end
  local mixing, sampler = survey:mixing(), survey:sampler()
  local search, thermostat = { cold = mixing.states }, require("skoop.survey.mixing").thermostat
  if model.traits.is_counted then
    search.thermostat = thermostat(sampler, mixing.lag, false, survey:counts() and survey:counts().flung)
    return search
  end
  if model.events then
    -- Only the engine's paths obey them, and a zero of the drift may lie where an event lets no path come.
    search.thermostat = thermostat(sampler, mixing.lag, false)
    return search
  end
  search.process = Process.new(model, survey.options, true)
  local is_stiff = sampler.run.scheme and sampler.run.scheme.tolerance
  if is_stiff or model:is_timed() or #model.sources > 0 and not model.traits.is_discrete then
    search.thermostat = thermostat(sampler, mixing.lag, search.process:is_gaussian())
  else
    local substeps = sampler:substeps(mixing.lag)
    search.thermostat = rough.thermostat(require("skoop.survey.walk").new(search.process),
      math.max(ROUGH_STEPS * substeps, LEAST_ROUGH_STEPS), mixing.lag / substeps)
  end
  return search
end

---The attractors. Ask for `motion` or `mixing` first, and only if paths settle.
---@return skoop.Landscape
function Survey:landscape()
  return once(self, "landscape", function()
    local search, fastest = search_of(self)
    local starts = self.options.starts
    if starts and starts.shape[2] < search.cold.shape[2] then -- periodic time
      starts = core.concat({ starts, core.zeros { #starts, 1 } }, 2)
    end
    if self.options.is_confined then search.thermostat.heat, starts = nil, nil end
    -- Far out, a callback may raise where no path of the system's own would go.
    local find = require "skoop.survey.landscape"
    local ok, found = errors.try(find, search, starts, fastest)
    if not ok then
      self.note(nil, "noisier paths failed: %s", tostring(found))
      search.thermostat.heat = nil
      found = find(search, starts, fastest)
    end
    if self:has "mixing" and self:sampler().view.features then
      require "skoop.survey.symmetry"(found, self:sampler().view)
    end
    self.note(nil, "%d attractors, %d bottlenecks", #found.attractors, #found.bottlenecks)
    return found
  end)
end

---States in every place where paths can linger: a domain must hold them all.
---@return skoop.Array
function Survey:wells()
  local landscape = self:landscape()
  local parts = { landscape.bottlenecks }
  for _, attractor in ipairs(landscape.attractors) do
    table.insert(parts, attractor.states)
    table.insert(parts, attractor.warm)
  end
  return core.concat(parts, 1)
end

---States for the engine's paths to start from: those of paths from x0, and some in every attractor. Ask for `mixing`
---first.
---@param is_even? boolean whether several attractors are to have equal shares, in place of that
---@return skoop.Array
function Survey:starts(is_even)
  local attractors, parts = self:landscape().attractors, {}
  if not (is_even and attractors[2]) then parts[1] = self:mixing().states end
  for _, attractor in ipairs(attractors) do table.insert(parts, dense.columns(attractor.warm, 1, self.model.dim)) end
  return core.concat(parts, 1)
end

---Whether the system is a network with steady rates whose counts grow without end.
---@return boolean
function Survey:do_counts_grow()
  return self.model.traits.is_counted and not self.model:is_timed() and not self:counts() or false
end

---Where the paths of a reaction network settle, and where its rate equations rest.
---@return skoop.CountSurvey? # nil if the counts grow without bound
function Survey:counts()
  return once(self, "counts", function()
    return require("skoop.survey.counts").settle(self.model, self.options.x0, self.options.starts)
  end)
end

---The features of the coefficients that are far narrower than the bulk of the states.
---@return skoop.NarrowFeature[]
function Survey:features()
  return once(self, "features", function()
    local landscape = self:landscape()
    if not landscape.process or #self.model.sources > 0 and not landscape.process.is_map then return {} end
    local found = require "skoop.survey.narrow"(landscape, self:wells(), self.warm_states)
    if found[1] then self.note(nil, "%d narrow features or breaks", #found) end
    return found
  end)
end

---The fastest oscillation about an attractor, of those that may decay as slowly as some rate.
---@param decay number
---@return skoop.Complex?
function Survey:fastest_mode(decay)
  local fastest
  for _, attractor in ipairs(self:landscape().attractors) do
    for _, rate in ipairs(attractor.rates and attractor.rates:totable() or {}) do
      if -rate.re < NONLINEARITY * decay and rate.im > (fastest and fastest.im or 0) then fastest = rate end
    end
  end
  return fastest
end

return Survey
