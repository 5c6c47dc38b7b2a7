-- Where the steps of a run must end so that none passes over a pulse or a break in t. Halving the step cannot tell:
-- a pulse between the stages, or a forcing whose period nearly divides the step, looks the same under h and h / 2.
local core = require "skoop.core"
local errors = require "skoop.values.errors"
local features = require "skoop.engine.features"
local lists = require "skoop.engine.lists"

-- A first look takes this many steps, and this many cells; it spares a long search where the step is too long anyway.
local FIRST_STEPS, FIRST_CELLS = 16, 1 << 14
-- A few seconds of search, and 100 MB of stops.
local MOST_CELLS = 1 << 22
-- A shorter step throughout is preferred to stops if it takes at most this many times their steps.
local EVEN_STEPS_A_PIECE = 4
-- A callback that cannot be enclosed is sampled in a cell for so many steps of all paths, which adds a tenth to its
-- calls; and in no fewer and no more cells than these.
local STEPS_A_CELL, LEAST_SAMPLED, MOST_SAMPLED = 32, 1 << 12, 1 << 18
-- A search of a periodic forcing covers this many periods. It ends at no round time, where rounding could hide a break.
local SEARCHED_PERIODS = math.pi / 3
-- A forcing may be multiplied by a coordinate that starts at 0, so the state is moved by this share.
local NUDGE = 1e-3

---@class skoop.Timetable
---@field stops? skoop.Array times at which steps end, in order; nil if there are none
---@field breaks? skoop.Array those of them at which a callback changes its branch
---@field is_dense boolean whether they are so many that a shorter step would serve as well
---@field is_smooth? boolean whether they are all breaks
---@field is_complete boolean false if they were too many to find, or to hold
---@field from number the times that it covers
---@field to number
---@private

---Expressions of t alone, which is the first input.
---@class skoop.Signal
---@field graph userdata
---@field values any[]
---@field is_sampled boolean
---@field known table<number, skoop.Timetable> by the step
---@private

---@class skoop.Forcing
---@field signals skoop.Signal[]
---@field tolerance number as in skoop.FeatureSearch
---@field paths number of the whole run
---@field period? number
---@private
local Forcing = {}
Forcing.__index = Forcing

---The callbacks at one state, and those parts of them that depend on t alone, which act at any state.
---@param model skoop.Model
---@param state skoop.Array 1 x dim
---@return skoop.Signal[]
local function signals_of(model, state)
  local traced = { graph = core.graph(), values = {}, is_sampled = false, known = {} }
  local sampled = { graph = core.graph(), values = {}, is_sampled = true, known = {} }
  state = model.traits.is_counted and state or state + (state:abs() + 1) * NUDGE
  local row = model:sample_rows(state, function() return 0 end)[1]
  for _, kernel in ipairs(model:steering_kernels()) do
    if kernel:is_timed() and not (kernel.obstacle and kernel.obstacle.has_effects) then
      local signal, role = kernel.graph and traced or sampled, kernel.role
      local arguments = table.move(row, 1, model.dim + #(role.noise or {}), 1, {})
      table.insert(arguments, signal.graph:input(1))
      if kernel.graph then
        kernel = kernel:with(lists.joined(kernel.values,
          kernel.graph:parts_of(kernel.values, role.dim + role.noises + 1)))
      end
      signal.values = lists.joined(signal.values, kernel:apply(signal.graph, arguments))
    end
  end
  local signals = {}
  for _, signal in ipairs { traced, sampled } do
    if #signal.values > 0 then table.insert(signals, signal) end
  end
  return signals
end

---@param model skoop.Model
---@param state skoop.Array 1 x dim
---@param tolerance number
---@param paths number
---@return skoop.Forcing? # nil if no step needs to heed t
function Forcing.new(model, state, tolerance, paths)
  local signals = model.traits.is_discrete and {} or signals_of(model, state)
  if #signals == 0 then return nil end
  return setmetatable({ signals = signals, tolerance = tolerance, paths = paths, period = model.period }, Forcing)
end

---The same for the history of a delay equation.
---@param history skoop.Kernel of t
---@param tolerance number
---@return skoop.Forcing
function Forcing.of_history(history, tolerance)
  local graph = core.graph()
  local values = history:apply(graph, { graph:input(1), 0 })
  local signal = { graph = graph, values = values, is_sampled = history.external ~= nil, known = {} }
  return setmetatable({ signals = { signal }, tolerance = tolerance, paths = 1 }, Forcing)
end

---@param times number[]
---@return skoop.Array?
local function as_array(times)
  return #times > 0 and core.to_array(times, "times") or nil
end

---One search, with this many cells at most and, for a sampled signal, at least.
---@param forcing skoop.Forcing
---@param signal skoop.Signal
---@param from number
---@param to number
---@param h number
---@param most integer
---@param least number
---@return skoop.Timetable
local function search(forcing, signal, from, to, h, most, least)
  -- A callback may raise at a state that no path visits then; the run reports it if one does.
  local ok, pieces, is_complete = errors.try(features.pieces, signal.graph, signal.values, from, to,
    { width = h, tolerance = forcing.tolerance, most_cells = most, spacing = (to - from) / least })
  local found = { from = from, to = to, is_complete = not ok or is_complete, is_dense = ok and not is_complete }
  if not ok or not is_complete then return found end
  local stops, breaks, widths = {}, {}, {}
  for k = 1, #pieces do
    local low, high = core.array_get(pieces, k, 1), core.array_get(pieces, k, 2)
    if core.array_get(pieces, k, 3) == 1 then
      table.insert(breaks, (low + high) / 2)
      table.insert(stops, (low + high) / 2)
    else
      if low ~= stops[#stops] then table.insert(stops, low) end
      table.insert(stops, high)
      table.insert(widths, high - low)
    end
  end
  table.sort(widths)
  found.is_dense = #widths > 0 and (to - from) / widths[#widths // 2 + 1] <= EVEN_STEPS_A_PIECE * #widths
  found.is_smooth = #widths == 0
  found.stops, found.breaks = as_array(stops), as_array(breaks)
  return found
end

---A timetable, followed by its last period over and over.
---@param found skoop.Timetable
---@param period number
---@param to number
---@return skoop.Timetable
local function repeated(found, period, to)
  local count, whole = math.ceil((to - found.to) / period), lists.copy(found)
  whole.to = to
  if not found.stops then return whole end
  for _, key in ipairs { "stops", "breaks" } do
    local times = found[key]
    local size = times and math.tointeger(core.operations.lt(found.to - period, times):sum()) or 0
    if size * (count + 0.0) > MOST_CELLS then
      return { from = found.from, to = to, is_dense = true, is_complete = false }
    elseif size > 0 then
      local copies = ((core.range(count) + 1) * period):reshape(count, 1) + times:slice { -size, -1 }
      whole[key] = core.concat({ times, copies:reshape(count * size) }, 1)
    end
  end
  return whole
end

---The system's period; or else as many of those that the signal's form shows as a short search can afford.
---@param forcing skoop.Forcing
---@param signal skoop.Signal
---@param from number
---@param h number
---@return number # infinite if there is none
local function period_of(forcing, signal, from, h)
  if forcing.period then return forcing.period end
  local own = signal.graph:period(signal.values)
  if from < 0 or own == 0 or own == math.huge then return math.huge end
  return own * math.ceil(FIRST_CELLS * h / own)
end

---@param forcing skoop.Forcing
---@param signal skoop.Signal
---@param from number
---@param to number
---@param h number
---@return skoop.Timetable
local function timetable_of(forcing, signal, from, to, h)
  for step, found in pairs(signal.known) do
    -- What a longer step follows but for its breaks, a shorter one does too.
    local serves = step == h or step > h and found.is_smooth
    if serves and found.from <= from and to <= found.to then return found end
  end
  local period = period_of(forcing, signal, from, h)
  local last = math.min(to, from + SEARCHED_PERIODS * period)
  local first = search(forcing, signal, from, math.min(last, from + FIRST_STEPS * h), h, FIRST_CELLS, FIRST_STEPS)
  local found = { from = from, to = to, is_dense = true, is_complete = false }
  local cells = first.stops and 2 * #first.stops or FIRST_CELLS
  if not first.is_dense or cells * (to - from) / (first.to - from) <= MOST_CELLS then
    local least = math.min(math.max((to - from) / h * forcing.paths / STEPS_A_CELL, LEAST_SAMPLED), MOST_SAMPLED)
    found = search(forcing, signal, from, last, h, MOST_CELLS, least)
    if last < to then found = repeated(found, period, to) end
  end
  signal.known[h] = found
  return found
end

---@param a? skoop.Array
---@param b? skoop.Array
---@return skoop.Array?
function Forcing.merged(a, b)
  if not (a and b) then return a or b end
  local times = lists.joined(a:totable(), b:totable())
  table.sort(times)
  return as_array(times)
end

---The stops for steps of h between two times.
---@param from number
---@param to number
---@param h number
---@return skoop.Timetable
function Forcing:timetable(from, to, h)
  local all = { from = from, to = to, is_dense = false, is_complete = true }
  for _, signal in ipairs(from < from + h and from < to and self.signals or {}) do
    local found = timetable_of(self, signal, from, to, h)
    all.stops, all.breaks = Forcing.merged(all.stops, found.stops), Forcing.merged(all.breaks, found.breaks)
    all.is_dense, all.is_complete = all.is_dense or found.is_dense, all.is_complete and found.is_complete
  end
  return all
end

---Whether steps of h are too long for what the callbacks do at the start or halfway. It costs far less than a
---timetable.
---@param from number
---@param to number
---@param h number
---@return boolean
function Forcing:looks_dense(from, to, h)
  for _, signal in ipairs(self.signals) do
    for _, first in ipairs { from, (from + to) / 2 } do
      local last = math.min(to, first + FIRST_STEPS * h)
      if first < last and search(self, signal, first, last, h, FIRST_CELLS, FIRST_STEPS).is_dense then return true end
    end
  end
  return false
end

return Forcing
