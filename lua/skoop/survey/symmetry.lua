-- A user's features may be the invariants of a symmetry, such as the sorted distances in a cluster. The rates that are
-- wanted are then those between shapes, and not the slower ones at which the cluster turns or its members trade places.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

-- Attractors are one if their features are within this share of a standard deviation.
local SAME = 0.1

-- A symmetry shows as at least this many attractors, which the features make fewer by this factor. Two mirror images
-- are no such case: the passage between them is what a user of a double well wants.
local MANY, FEWER = 16, 4

---Where the features show a symmetry, reduces the view to them, and keeps one attractor of each shape.
---@param landscape skoop.Landscape
---@param view skoop.View
local function reduce(landscape, view)
  local attractors, dim = landscape.attractors, view.features.dim
  if #attractors == 0 or #attractors < MANY and not view.is_reduced then return end
  local usual = view.features:at(dense.columns(landscape.cold, 1, dim))
  local scale = dense.deviations(usual) + 1e-300
  local values = view.features:at(core.concat(lists.of(#attractors, function(k)
    return dense.part(attractors[k].states, 1, 1, 1, dim)
  end), 1)) / scale
  local kept, firsts = {}, {}
  for k, attractor in ipairs(attractors) do
    local twin
    for j, first in ipairs(firsts) do
      if (values[k] - values[first]):abs():max() < SAME then twin = kept[j] end
    end
    if twin then
      twin.warm = core.concat({ twin.warm, attractor.warm }, 1)
    else
      kept[#kept + 1], firsts[#firsts + 1] = lists.copy(attractor), k
    end
  end
  view.is_reduced = view.is_reduced or FEWER * #kept <= #attractors
  if view.is_reduced then landscape.attractors = kept end
end

return reduce
