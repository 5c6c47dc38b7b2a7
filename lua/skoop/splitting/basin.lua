-- One deep well with the sinks round it, where walkers from it are taken out: first the sets of a question, and then
-- the cores of the other wells.
local core = require "skoop.core"
local lists = require "skoop.engine.lists"

---What the formulas of a tape share at a state.
---@class skoop.Place
---@field graph userdata
---@field x any[]
---@field s any[] the whitened state
---@field values any[] of the features
---@field odds any[][] of each well against each other
---@private

---@class skoop.Basin
---@field paths skoop.SplittingPaths
---@field relaxation number
---@field borders skoop.Borders
---@field is_still boolean whether all that is random can be turned off
---@field deep skoop.Well[]
---@field sets skoop.Set[]
---@field number integer of the well, among those of the borders
---@field states skoop.Array of the well
---@private
local Basin = {}
Basin.__index = Basin

---@param network skoop.Network
---@param number integer
---@return skoop.Basin
function Basin.new(network, number)
  return setmetatable({ paths = network.wells.paths, relaxation = network.wells.relaxation, borders = network.borders,
    is_still = network.wells.is_still, deep = network.deep, sets = network.sets, number = number,
    states = network.deep[number].states }, Basin)
end

---@param graph userdata
---@param x any[]
---@return skoop.Place
function Basin:place(graph, x)
  local s = self.borders.features:whitened(graph, x)
  local values = self.borders.features:values(s)
  return { graph = graph, x = x, s = s, values = values, odds = self.borders:odds(values) }
end

---A function from states to the values of some formulas there, a column for each.
---@param build fun(place: skoop.Place): any[]
---@return fun(states: skoop.Array): skoop.Array
function Basin:tabulator(build)
  return self.paths:tabulator(function(graph, x) return build(self:place(graph, x)) end)
end

---A job of one cycle, with bins that tile the box of a plane.
---@param plane skoop.Plane
---@param plan { cycle: number, halvings: integer, rows: integer, columns: integer, negligible: number }
---@return table
function Basin:job(plane, plan)
  plan = lists.copy(plan)
  plan.sets, plan.sinks = self.sets, #self.sets + self.borders.count
  ---@type fun(graph: userdata, x: any[]): any[]
  plan.observe = function(graph, x)
    local place, sink = self:place(graph, x), 0
    for well = self.borders.count, 1, -1 do
      if well ~= self.number then
        sink = core.select(self.borders:is_in_core(well, place.s, place.odds), #self.sets + well, sink)
      end
    end
    local shares = plane:shares(place)
    -- The last row holds all that is beyond the box.
    return { sink, shares[1] * (plan.rows - 1), shares[2] * plan.columns }
  end
  return self.paths:cycle(self.states, plan)
end

return Basin
