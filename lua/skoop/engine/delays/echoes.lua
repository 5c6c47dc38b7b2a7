-- A break in a delay equation comes back one delay later, in one derivative higher; so does a pulse. Steps end there.
local Forcing = require "skoop.engine.forcing"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"
local tracks = require "skoop.engine.delays.tracks"

-- Echoes that matter to a scheme of order 4, and to one with noise; and those of a pulse, which each echo smooths.
local SMOOTH_ECHOES, ROUGH_ECHOES, PULSE_ECHOES = 4, 1, 2
-- With many delays they multiply. No later echo is taken once a round has this many.
local MOST_ECHOES = 1 << 12
-- Times within this share of one another are one.
local ROUNDING = 1e-14

---The given times and their echoes, in order, after `from` and up to `to`.
---@param times number[]
---@param delays number[]
---@param rounds integer
---@param from number
---@param to number
---@return skoop.Array?
local function with_echoes(times, delays, rounds, from, to)
  local all = times
  for round = 1, rounds do
    if round > 1 and #times * #delays > MOST_ECHOES then break end
    local later = {}
    for _, time in ipairs(times) do
      for _, delay in ipairs(delays) do table.insert(later, time + delay) end
    end
    all, times = lists.joined(all, later), later
  end
  table.sort(all)
  local kept = {}
  for _, time in ipairs(all) do
    if time > (kept[#kept] or from) + ROUNDING * math.abs(time) and time <= to + ROUNDING * math.abs(to) then
      table.insert(kept, time)
    end
  end
  return kept[1] and core.to_array(kept, "times")
end

---@param times? skoop.Array
---@param shift? number
---@return number[]
local function list_of(times, shift)
  return times and (times + (shift or 0)):totable() or {}
end

---A timetable with the echoes of its own stops, of the start, of the history and of the events at given times.
---@param timetable skoop.Timetable
---@param model skoop.Model
---@param history? skoop.Forcing
---@param h number
---@return skoop.Timetable
local function echoes(timetable, model, history, h)
  local from, to, is_smooth = timetable.from, timetable.to, tracks.are_smooth(model)
  local before = history and history:timetable(-math.max(table.unpack(model.delays)), 0, h) or {}
  local breaks = lists.joined(list_of(timetable.breaks), list_of(before.breaks, from))
  -- A line through a constant past and a noisy path is as good at the start as anywhere.
  if is_smooth or history or model.events then table.insert(breaks, from) end
  for _, event in ipairs(model.events or {}) do
    for _, time in ipairs(event.times or {}) do breaks[#breaks + 1] = time >= from and time or nil end
  end
  local found, stops = lists.copy(timetable), lists.joined(list_of(timetable.stops), list_of(before.stops, from))
  found.breaks = with_echoes(breaks, model.delays, is_smooth and SMOOTH_ECHOES or ROUGH_ECHOES, from, to)
  found.stops = Forcing.merged(found.breaks, with_echoes(stops, model.delays, PULSE_ECHOES, from, to))
  found.is_complete = timetable.is_complete and before.is_complete ~= false
  return found
end

return echoes
