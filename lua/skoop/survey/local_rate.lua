-- The fastest rate of the drift at one state, in any units.
local Process = require "skoop.survey.process"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

-- The Jacobian matrix of so many coordinates is decomposed; the rest are held fixed.
local MOST_DIM = 64

---The spectral radius of the drift's Jacobian matrix.
---@param model skoop.Model
---@param x0 skoop.Array
---@param t0 number
---@return number? # nil if it is 0, or has no value
local function local_rate(model, x0, t0)
  local row, dim = model:sample_rows(x0, function() return t0 end)[1], math.min(model.dim, MOST_DIM)
  local slopes = Process.tabulator(dim, function(graph, direction)
    return model.drift:slope(graph, row, lists.joined(direction, core.zeros({ model.dim - dim }):totable()))
  end)(dense.identity(dim))
  if core.find_nonfinite(slopes) then return nil end
  local rate = core.eig(dense.columns(slopes, 1, dim)):abs():max()
  return rate > 0 and rate or nil
end

return local_rate
