-- Where paths start: at one state, at a state that is drawn for each path, or after a history.
local Kernel = require "skoop.engine.kernel"
local Noise = require("skoop.engine.noise").metatable
local check = require "skoop.values.check"
local class = require "skoop.engine.class"
local complex_states = require "skoop.engine.complex_states"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local delays = require "skoop.engine.delays"
local dense = require "skoop.values.dense"
local interpolate = require("skoop.values.interpolate").interpolate
local kinds = require "skoop.engine.kinds"
local labels = require "skoop.values.labels"
local lists = require "skoop.engine.lists"
local roles = require "skoop.engine.roles"
local sources = require "skoop.engine.sources"

local operations = core.operations

-- Cells along each axis on which a density is drawn, by its dimension.
local CELLS = { 4096, 256, 48 }
-- A state with less of the probability than this is left out, so that the running sums rise in spite of rounding.
local LEAST_WEIGHT = 1e-14
-- Starts that are drawn before a run, to find out whether one is impossible.
local MOST_CHECKED = 1 << 24
-- Times at which a history is checked.
local HISTORY_SAMPLES = 17

---@class skoop.Start
---@field point skoop.Array 1 x dim: the start, or one that may be drawn
---@field draw? fun(draws: skoop.Draws): any[] a random start, in a graph
---@field laws? table<integer, skoop.Noise> the distributions in it, by coordinate
---@field weighted? skoop.StartLaw or the density that it is
---@field history? skoop.Kernel the state before the start, of the time since t0; else it is constant
---@private

---A law as weighted states, or as a density whose support they span.
---@class skoop.StartLaw
---@field points skoop.Array m x dim
---@field weights skoop.Array
---@field is_smooth? boolean whether the density itself is to be drawn from, and not the states
---@private

local starts = {}

---The densities that paths can start from, each with its law.
---@type table<function, skoop.StartLaw>
starts.densities = setmetatable({}, { __mode = "k" })

---The cells that cover a density. A draw is uniform within its cell, which adds a twelfth of the cell's square to the
---variance; less 1/24 of their second differences, the weights make up for that.
---@param density fun(points: skoop.Array): skoop.Array
---@param points skoop.Array that span its support
---@return skoop.Array centres
---@return skoop.Array weights
---@return number[] widths 0 along an axis of whole numbers
local function cells_of(density, points)
  local axes, widths = {}, {}
  for i = 1, points.shape[2] do
    local values = points:slice(nil, i)
    local least, greatest = values:min(), values:max()
    local is_whole = (values % 1):max() == 0
    local count = is_whole and math.tointeger(greatest - least) + 1 or CELLS[points.shape[2]]
    widths[i] = is_whole and 0 or (greatest - least) / count
    axes[i] = least + (is_whole and core.range(count) or (core.range(count) + 0.5) * widths[i])
  end
  local centres = dense.combinations(axes)
  local weights, before = density(centres), 1
  for i, axis in ipairs(axes) do
    if widths[i] > 0 then
      local w = weights:reshape(before, #axis, #centres // before // #axis)
      local left = core.concat({ w:slice(nil, { 1, 1 }), w:slice(nil, { 1, -2 }) }, 2)
      local right = core.concat({ w:slice(nil, { 2, -1 }), w:slice(nil, { -1, -1 }) }, 2)
      weights = (w - (left + right - 2 * w) / 24):reshape(#centres)
    end
    before = before * #axis
  end
  return centres, weights, widths
end

---@param density function
---@param law skoop.StartLaw
---@return skoop.Start
local function from_density(density, law)
  local points, weights, widths = law.points, law.weights, {}
  if law.is_smooth then points, weights, widths = cells_of(density, points) end
  local total, kept, sums, likeliest = operations.max(weights, 0):sum(), {}, { 0 }, core.place_of_largest(weights)
  for j, weight in ipairs((weights / total):totable()) do
    if weight > LEAST_WEIGHT then kept[#kept + 1], sums[#sums + 1] = j - 1, sums[#sums] + weight end
  end
  -- The last state stands twice, for a draw that rounding puts at the very end.
  kept[#kept + 1] = kept[#kept]
  local places, states = core.range(#kept), core.take_rows(points, core.to_array(kept, "states"))
  local place_at = interpolate(sums, places, { kind = "linear" })
  local columns = lists.of(states.shape[2], function(i)
    return interpolate(places, states:slice(nil, i), { kind = "linear" })
  end)
  local fractions = (states % 1):sum(1):totable()
  return { point = points:slice { likeliest, likeliest }, weighted = law, draw = function(draws)
    local place = operations.floor(place_at(draws:uniform()))
    return lists.of(#columns, function(i)
      local x = columns[i](place)
      if fractions[i] == 0 then return operations.floor(x + 0.5) end
      return widths[i] and x + (draws:uniform() - 0.5) * widths[i] or x
    end)
  end }
end

---@param system skoop.System
---@param list (number|skoop.Noise)[]
---@param name string
---@return skoop.Start
local function from_distributions(system, list, name)
  local count, params = system.complex and system.dim // 2 or system.dim, roles.guard(system.params)
  if system.complex and #list == system.dim then count = system.dim end
  if #list ~= count then
    check.fail("%s must be a list of %d numbers or distributions, the system's dim, got %d", name, count, #list)
  end
  local parts, laws = {}, {}
  for i, entry in ipairs(list) do
    local own = ("%s[%d]"):format(name, i)
    if getmetatable(entry) == Noise then
      check.that(not entry.is_process, entry, own, "a number or a distribution, not a process")
      table.insert(parts, sources.new(entry, params))
      laws[#parts] = entry
      if count < system.dim then table.insert(parts, 0) end
    elseif count < system.dim then
      parts = lists.joined(parts, { check.complex(entry, own).re, check.complex(entry, own).im })
    else
      table.insert(parts, check.number(entry, own))
    end
  end
  ---@type fun(draws: skoop.Draws): any[]
  local function draw(draws)
    return lists.of(#parts, function(i) return type(parts[i]) == "number" and parts[i] or parts[i]:draw(draws) end)
  end
  local start = { draw = draw, laws = laws, point = core.zeros { 1, system.dim } }
  start.point = starts.sample(start, 1, 0)
  return start
end

---@param system skoop.System
---@param f fun(t: number, p: table): any
---@param name string
---@return skoop.Start
local function from_history(system, f, name)
  local role = roles.state("x0", system.dim)
  role.dim, role.time_argument, role.order = 1, nil, nil
  ---@type fun(history: function, x: any[], w: any[], p: table): any
  role.call = function(history, x, _, p)
    local state = history(x[1], p)
    return system.complex and complex_states.split(type(state) == "table" and state or { state }) or state
  end
  local params = roles.guard(system.params)
  local kernel, longest = Kernel.new(f, role, params, { 0.0, 0.0 }), math.max(table.unpack(delays.of(system, params)))
  local rows = lists.of(HISTORY_SAMPLES, function(k) return { (1 - k) * longest / (HISTORY_SAMPLES - 1), 0.0 } end)
  kernel:verify(rows)
  local states = kernel:at(core.to_array(rows, "times"))
  local bad = core.find_nonfinite(states)
  if bad then check.fail("%s: the history is not finite at t = %g", name, rows[bad][1]) end
  return { point = class.states(system)(states, name):slice { 1, 1 }, history = kernel }
end

---A rule for check.options: x0 as a state, as a list of numbers and distributions, as a density of skoop's or, with
---delays, as a function of t <= 0.
---@param system skoop.System
---@return fun(value: any, name: string): skoop.Start
function starts.check(system)
  return function(value, name)
    if getmetatable(value) == Noise then value = { value } end
    local law = starts.densities[value]
    if law and law.points.shape[2] ~= system.dim then
      check.fail("%s is a density of %d coordinates, but the system has %d", name, law.points.shape[2], system.dim)
    elseif law then
      return from_density(value, law)
    elseif type(value) == "function" and system.delays then
      return from_history(system, value, name)
    elseif type(value) == "function" then
      check.fail("%s is a function, but no density of skoop's; to draw from your own, use sk.noise.quantile", name)
    end
    for i = 1, type(value) == "table" and #value or 0 do
      if getmetatable(value[i]) == Noise then return from_distributions(system, value, name) end
    end
    return { point = class.state(system)(value, name) }
  end
end

---A job that draws the starts of the first paths of a run, and observes a function of them.
---@param start skoop.Start
---@param paths integer
---@param seed integer
---@param observe fun(x: any[]): any[]
---@param is_antithetic? boolean
---@return table
local function drawing(start, paths, seed, observe, is_antithetic)
  local graph, reader, dim = core.graph(), core.graph(), start.point.shape[2]
  local x = start.draw(sources.draws(graph, is_antithetic and graph:input(dim + sources.SIGN) or nil))
  return {
    points = start.point, paths = paths, seed = seed, antithetic = is_antithetic, on_divergence = "keep",
    is_local = true, start = { graph = graph, values = x, slots = lists.range(1, dim) },
    observe = { graph = reader, values = observe(lists.inputs(reader, 1, dim)) },
  }
end

---The states from which the first paths of a run with this seed start.
---@param start skoop.Start
---@param count integer
---@param seed integer
---@param first? integer in place of those, states of other streams, from this one on
---@return skoop.Array # count x dim
function starts.sample(start, count, seed, first)
  if not start.draw then return core.zeros { count, 1 } + start.point end
  local job = drawing(start, count, seed, function(x) return x end)
  job.first_path, job.purpose = first, first and "points"
  return core.record(job):reshape(count, start.point.shape[2])
end

---Refuses a random start that puts a path of a run where the system cannot be.
---@param start skoop.Start
---@param system skoop.System
---@param run { caller: string, paths: integer, seed: integer, antithetic: boolean? }
function starts.check_draws(start, system, run)
  local is_counted = kinds[system.kind].is_counted
  local shares = core.average(drawing(start, math.min(run.paths, MOST_CHECKED), run.seed, function(x)
    return lists.of(#x, function(i)
      local bound = system.bounds and system.bounds[i] or {}
      local sound = conditions.both(conditions.le(math.max(bound.lower or -1e308, is_counted and 0 or -1e308), x[i]),
        conditions.le(x[i], bound.upper or 1e308))
      return core.select(conditions.both(sound, not is_counted or conditions.eq(x[i], operations.floor(x[i]))), 0, 1)
    end)
  end, run.antithetic))
  for i, share in ipairs(shares[1][1]:totable()) do
    if share > 0 then
      check.fail("%s: x0 gives %.2g%% of the paths a value of %s that is %s", run.caller, 100 * share,
        labels.of(system.names, i), is_counted and "no count (counts are whole, not negative and within the bounds)"
        or "outside the bounds or not finite")
    end
  end
end

return starts
