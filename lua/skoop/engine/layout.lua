-- Where a program keeps what among the slots of the driver.
local events = require "skoop.engine.events"
local lists = require "skoop.engine.lists"
local modes = require("skoop.engine.moves").modes
local sources = require "skoop.engine.sources"
local tracks = require "skoop.engine.delays.tracks"

local inputs = lists.inputs

---Where the parts of the state lie, after the one or two lists that start points give.
---@class skoop.Layout
---@field mode table
---@field rider? skoop.Rider
---@field carried integer
---@field size integer
---@field sources integer[] the first slot of each
---@field alive? integer the first, of one a version
---@field origin? integer the first, of the start point
---@field memory integer the first, of `remembered` a version
---@field remembered integer
---@field due? integer positive while an event is due; it counts the rounds at one time
---@field tracks skoop.Track[]
---@field written integer the slots that a step writes; the driver fills the rest with the past
---@field limit? integer of the longest step that may be tried
---@private

---@param model skoop.Model
---@param plan skoop.ProgramPlan
---@return skoop.Layout
local function lay_out(model, plan)
  local mode = modes[plan.mode]
  local layout = { mode = mode, sources = {}, rider = plan.rider }
  layout.carried = model.dim * (mode.has_errors and 2 or mode.versions) + (plan.rider and plan.rider.size or 0)
  layout.size = layout.carried
  ---@param count integer
  ---@return integer first
  local function reserve(count)
    layout.size = layout.size + count
    return layout.size - count + 1
  end
  for j, source in ipairs(model.sources) do layout.sources[j] = reserve(source.size or 0) end
  if model:has_rule "absorb" then
    layout.alive, layout.origin = reserve(mode.versions), plan.revive and reserve(model.dim) or nil
  end
  local conditional = #events.conditional(model)
  local has_edge = model:has_rule "restart" or model:has_rule "reflect" or layout.alive or conditional > 0
  local locates = has_edge and not model:is_random() and not model.traits.is_discrete
  layout.remembered = #(model.events or {}) * (locates and 2 or 1)
  layout.memory, layout.due = reserve(mode.versions * layout.remembered), model.events and reserve(1)
  layout.tracks = model.delays and tracks.of(model, mode) or {}
  for _, column in ipairs(layout.tracks[2] and layout.tracks[2].columns or {}) do column.middle_slot = reserve(1) end
  layout.limit = locates and reserve(1) or nil
  layout.written = layout.size
  for _, track in ipairs(layout.tracks) do
    for _, tap in ipairs(track.taps) do tap.slot = reserve(track.places) end
  end
  return layout
end

---@param graph userdata
---@param layout skoop.Layout
---@param dim integer
---@return skoop.Path[] paths
---@return any[] errors
local function carried_in(graph, layout, dim)
  local versions = layout.mode.versions
  return lists.of(versions, function(v)
    local path = inputs(graph, (v - 1) * dim + 1, dim)
    path.alive = layout.alive and graph:input(layout.alive + v - 1)
    path.memory = inputs(graph, layout.memory + (v - 1) * layout.remembered, layout.remembered)
    return path
  end), inputs(graph, versions * dim + 1, layout.carried - versions * dim)
end

-- The driver's inputs follow the state, in this order.
return { new = lay_out, carried_in = carried_in, TIME = 1, STEP = 2, SIGN = sources.SIGN, LEFT = 4, FAULT = 5 }
