-- The eigenfunctions of a spectrum by splitting: the share of a state in each well, times a sum of features.
local Borders = require "skoop.splitting.borders"
local Features = require "skoop.splitting.features"
local Process = require "skoop.survey.process"
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local stored = require "skoop.snapshots.stored"

---@class skoop.SplittingBasis: skoop.Basis
---@field borders skoop.Borders
---@field is_incomplete? boolean whether it was loaded, and had features of the user's
---@private
local Basis = { name = "splitting" }
Basis.__index = Basis

---@param borders skoop.Borders
---@return skoop.SplittingBasis
function Basis.new(borders)
  return setmetatable({ borders = borders }, Basis)
end

---@param points skoop.Array
---@return skoop.Array shares of each point in each well
---@return skoop.Array features
function Basis:parts(points)
  local borders = self.borders
  local values = Process.tabulator(#borders.features.view.periods, function(graph, x)
    local features = borders.features:values(borders.features:whitened(graph, x))
    return lists.joined(borders:shares(borders:odds(features)), features)
  end)(points)
  local shares = dense.columns(values, 1, borders.count)
  return shares / dense.column(shares:sum(2)), values:slice(nil, { borders.count + 1 })
end

---@param points any
---@param coefficients skoop.Array a row has those of the features in each well in turn
---@param name string
---@return skoop.Array
function Basis:combine(points, coefficients, name)
  local shares, features = self:parts(check.points(points, name, #self.borders.features.view.periods))
  local size, sum = features.shape[2], 0
  for well = 1, self.borders.count do
    local own = dense.multiply(features, dense.columns(coefficients, (well - 1) * size + 1, size), "N", "T")
    sum = sum + own * dense.columns(shares, well, 1)
  end
  return sum
end

---@param method string
function Basis:check(method)
  if self.is_incomplete then
    check.fail("%s: these eigenfunctions were built on the option features, which a file cannot hold", method)
  end
end

---@return table<string, skoop.Array>
---@return table
function Basis:pack()
  local features = self.borders and self.borders.features
  if self.is_incomplete or features.view.features then return {}, {} end
  return { periods = features.view.periods, centre = features.centre, axes = features.axes,
    slow = features.slow, logits = self.borders.logits }, { wells = self.borders.count }
end

---@param arrays table<string, skoop.Array>
---@param settings table
---@param source skoop.SpectrumSource
---@return skoop.Basis
function Basis.restore(arrays, settings, source)
  if settings.wells == nil then return setmetatable({ is_incomplete = true }, Basis) end
  local count = math.type(settings.wells) and math.tointeger(settings.wells)
  stored.require(count and count >= 2 and count <= source.coefficients.shape[2] and source.dim, "wells")
  local periods = stored.array(arrays, "periods", { source.dim }, "real")
  local size = source.dim + math.tointeger(core.operations.lt(0, periods):sum())
  local features = setmetatable({ view = { periods = periods },
    centre = stored.array(arrays, "centre", { size }, "real"),
    axes = stored.array(arrays, "axes", { size, false }, "real") }, Features)
  features.slow = arrays.slow and stored.array(arrays, "slow", { features:count(), false }, "real")
  stored.require(source.coefficients.shape[2] == count * features:count(), "coefficients")
  local logits = stored.array(arrays, "logits", { features:count(), count * (count - 1) // 2 }, "real")
  return Basis.new(setmetatable({ features = features, count = count, logits = logits }, Borders))
end

return Basis
