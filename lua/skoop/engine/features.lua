-- Finds the break points and the narrow features of expressions along one variable: a pulse in t, or a pit in x.
-- A traced expression is enclosed on intervals, so no feature escapes, however narrow. One that calls plain Lua or C
-- can only be sampled.
local core = require "skoop.core"
local lists = require "skoop.engine.lists"

-- What may be missed, as a share of what an expression typically does over the width.
local TOLERANCE = 1e-3
-- Cells that a search may examine; about 0.1 s for an expression of 50 operations.
local MOST_CELLS = 1 << 16
-- Cells of five samples, for an expression that cannot be enclosed; about 3 ms of plain Lua.
local SAMPLED_CELLS = 512

local features = {}

---@class skoop.FeatureSearch
---@field width number the scale that the caller resolves anyway
---@field tolerance? number what may be missed, as a share of the width times an expression's mean distance from its
---median. A pole in the range makes that mean large
---@field most_cells? integer
---@field spacing? number the longest stretch with only five samples, where they are all that can be had
---@private

---A stretch over which no parabola follows the expressions for the whole width.
---@class skoop.Feature
---@field from number
---@field to number
---@field at number its middle edge
---@field width number of its narrowest piece; a quarter to a tenth of a bell's standard deviation
---@field edges number[] from `from` to `to`; a parabola follows the expressions between two of them
---@private

---@class skoop.Features
---@field breaks number[] where a branch switches, or a rounding, remainder, abs, min or max does; in order
---@field narrow skoop.Feature[] in order
---@field is_complete boolean false if the search ran out of cells
---@private

---The search's own result: a row (from, to, 1) for each break, and (from, to, 0) for each piece of a feature.
---@param graph userdata
---@param values any[] which depend on its first input alone
---@param from number
---@param to number
---@param search skoop.FeatureSearch
---@return skoop.Array pieces
---@return boolean is_complete
---@return integer cells that were examined
function features.pieces(graph, values, from, to, search)
  return graph:features(values, from, to, search.width, search.tolerance or TOLERANCE,
    search.spacing or (to - from) / SAMPLED_CELLS, search.most_cells or MOST_CELLS)
end

---@param graph userdata
---@param values any[] which depend on its first input alone
---@param from number
---@param to number
---@param search skoop.FeatureSearch
---@return skoop.Features
function features.find(graph, values, from, to, search)
  local pieces, is_complete = features.pieces(graph, values, from, to, search)
  local found, feature = { breaks = {}, narrow = {}, is_complete = is_complete }, nil
  for _, piece in ipairs(pieces:totable()) do
    local low, high = piece[1], piece[2]
    if piece[3] == 1 then
      table.insert(found.breaks, (low + high) / 2)
    else
      if not feature or low - feature.to > search.width then
        feature = { from = low, to = low, width = math.huge, edges = { low } }
        table.insert(found.narrow, feature)
      end
      if low > feature.to then table.insert(feature.edges, low) end
      table.insert(feature.edges, high)
      feature.to = high
      feature.at = feature.edges[#feature.edges // 2 + 1]
      feature.width = math.min(feature.width, high - low)
    end
  end
  return found
end

---The features of callbacks at the arguments origin + s * direction, in terms of s.
---@param kernels skoop.Kernel[] that take the same arguments
---@param origin number[] x, w and t
---@param direction number[] entries that are left out are 0
---@param from number
---@param to number
---@param search skoop.FeatureSearch
---@return skoop.Features
function features.along(kernels, origin, direction, from, to, search)
  local graph, values = core.graph(), {}
  local arguments = lists.of(#origin, function(i) return origin[i] + (direction[i] or 0) * graph:input(1) end)
  for _, kernel in ipairs(kernels) do values = lists.joined(values, kernel:apply(graph, arguments)) end
  return features.find(graph, values, from, to, search)
end

return features
