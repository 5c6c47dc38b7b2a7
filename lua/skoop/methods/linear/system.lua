-- A system whose graphs show it to be linear: an affine drift with constant noise, or reactions of order 0 and 1.
-- Its generator maps each polynomial to one of no higher degree.
local Process = require "skoop.survey.process"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

local multiply = dense.multiply

-- The matrix is dense, and is decomposed several times.
local MOST_DIM = 1000

---@class skoop.LinearSystem
---@field matrix skoop.Array A, with d E x / dt = A (E x - mean)
---@field mean skoop.Array
---@field fields skoop.Array a row for each Wiener process; of a network, for each reaction's noise at the mean
---@field changes? skoop.Array of a network: a row for each reaction
---@field rates? skoop.Array and a row for each: its rate at the mean, then its slopes
---@private

---Affine functions of the state as a matrix: a row for each, with its value at 0 and then its slopes.
---@param dim integer
---@param build fun(graph: userdata, x: any[]): any[]
---@return skoop.Array? # nil unless they are affine
local function affine(dim, build)
  local graph = core.graph()
  local values = build(graph, lists.inputs(graph, 1, dim))
  if next(graph:inputs_of(values, true)) then return nil end
  local direction = lists.joined(lists.inputs(graph, dim + 1, dim), core.zeros({ dim }):totable())
  local slopes = graph:derivative(values, direction)
  for input in pairs(graph:inputs_of(slopes)) do
    if input <= dim then return nil end
  end
  local rows = Process.tabulator(2 * dim, function(own, arguments)
    return own:substitute(graph, lists.joined(values, slopes), arguments)
  end)(core.concat({ core.zeros { dim, dim }, dense.identity(dim) }, 2))
  if core.find_nonfinite(rows) then return nil end
  return core.concat({ dense.part(rows, 1, 1, 1, #values), dense.columns(rows, #values + 1, #values) }, 1):t()
end

---@param model skoop.Model
---@param options table
---@return skoop.LinearSystem?
---@return string? objection
local function linear_system(model, options)
  local dim, is_counted = model.dim, model.traits.is_counted
  if dim > MOST_DIM then return nil, ("the state has more than %d coordinates"):format(MOST_DIM) end
  if #model.walls > 0 or model.events or model:is_timed() then return nil, "it has walls, events or a forcing" end
  if not (is_counted or model.layout and model.layout.structure == "additive" and not model.jumps) then
    return nil, "it is no reaction network, and no SDE with constant noise"
  end
  for _, kernel in ipairs(model.kernels) do
    if not kernel.graph then return nil, "a callback could not be traced" end
  end
  local process, system = Process.new(model, options), {}
  local drift = affine(dim, function(graph, x)
    if not is_counted then return process:drift(graph, x) end
    return lists.of(#model.jumps, function(k) return process:rate(graph, model.jumps[k], x) end)
  end)
  if not drift then return nil, "it is not linear" end
  if is_counted then
    system.rates = drift
    system.changes = core.to_array(lists.of(#drift, function(k) return model.jumps[k].change end), "changes")
    -- Each molecule must act on its own, and a reaction must stop when what it takes has run out.
    local takes, slopes = core.operations.lt(system.changes, 0), dense.columns(drift, 2, dim)
    local is_open = (takes * (dense.column(drift:sum(2)) - slopes)):max() == 0 and system.changes:min() >= -1
    if drift:min() < 0 or not is_open then return nil, "its reactions are not all of order 0 or 1" end
    drift = multiply(system.changes, drift, "T")
  else
    system.fields = Process.tabulator(dim, function(graph, x)
      return lists.joined(table.unpack(process:fields(graph, x)))
    end)(options.x0)
    system.fields = system.fields:reshape(system.fields.shape[2] // dim, dim)
  end
  system.matrix = dense.columns(drift, 2, dim)
  local mean = core.solve(system.matrix, -dense.columns(drift, 1, 1))
  if core.find_nonfinite(mean) then return nil, "a total is conserved" end
  system.mean = mean:reshape(dim)
  if is_counted then
    if system.mean:min() <= 0 then return nil, "a species dies out, or a total is conserved" end
    local slopes = dense.columns(system.rates, 2, dim)
    system.rates = core.concat({ dense.columns(system.rates, 1, 1) + multiply(slopes, mean), slopes }, 2)
    system.fields = system.changes * core.operations.sqrt(dense.columns(system.rates, 1, 1))
  end
  return system
end

return linear_system
