-- The state as the learned functions take it: each angle as its cosine and sine, then the user's features, and all
-- with the mean 0 and the variance 1.
local canonical = require "skoop.methods.learned.canonical"
local check = require "skoop.values.check"
local coordinates = require("skoop.survey.view").coordinates
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local stored = require "skoop.snapshots.stored"

local operations = core.operations

-- A spread below this share of the mean is rounding.
local ROUNDING = 1e-13

local chart = {}

---@class skoop.Chart: skoop.View
---@field centre skoop.Array
---@field scale skoop.Array
---@private

---@param view skoop.View
---@param succession skoop.Succession
---@return skoop.Chart
function chart.new(view, succession)
  local own, starts = lists.copy(view), { samples = succession.samples, starts = succession.starts, lags = {} }
  ---@type fun(x: any[], graph: userdata): any[]
  local function build(x, graph) return coordinates(view, graph, x) end
  own.centre = canonical.means(starts, build, function(u) return { u:sum(1) } end)[1]
  if core.find_nonfinite(own.centre) then
    check.fail "the features have no finite value at some states that paths reach"
  end
  local variances = canonical.means(starts, build, function(u) return { dense.squares(u - own.centre) } end)[1]
  own.scale = core.to_array(lists.of(#variances, function(i)
    local deviation = math.sqrt(variances[i])
    return deviation > ROUNDING * math.abs(own.centre[i]) and 1 / deviation or 0
  end), "scale")
  return own
end

---@param own skoop.Chart
---@param x any[]
---@param graph? userdata of x; only features need it
---@return any[]
function chart.apply(own, x, graph)
  local u = coordinates(own, graph, x)
  return lists.of(#u, function(i) return (u[i] - own.centre[i]) * own.scale[i] end)
end

---@param own skoop.Chart
---@param arrays table<string, skoop.Array> gains those of the chart
---@param prefix string of their names
function chart.pack(own, arrays, prefix)
  for _, name in ipairs { "periods", "centre", "scale" } do arrays[prefix .. name] = own[name] end
end

---@param arrays table<string, skoop.Array>
---@param prefix string
---@param dim integer
---@param has_features? boolean
---@return skoop.Chart
function chart.restore(arrays, prefix, dim, has_features)
  local periods = stored.array(arrays, prefix .. "periods", { dim }, "real")
  local size = not has_features and dim + math.tointeger(operations.lt(0, periods):sum())
  local centre = stored.array(arrays, prefix .. "centre", { size }, "real")
  return { periods = periods, centre = centre, scale = stored.array(arrays, prefix .. "scale", { #centre }, "real") }
end

return chart
