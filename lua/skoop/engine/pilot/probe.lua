-- Reads an equation at states that paths have visited.
local core = require "skoop.core"
local equation = require "skoop.engine.equation"
local lists = require "skoop.engine.lists"
local sources = require "skoop.engine.sources"

local probe = {}

-- A mode is fast if its rate times the step is above this. The variance of a slower one changes as the step is
-- halved (it is 12 / (k h) of the truth for large k h), so the pilot sees it.
probe.FAST = 16

---Evaluates a formula at each row of the drift's arguments.
---@param run skoop.Run
---@param rows skoop.Array
---@param h number the step that begins there
---@param paths integer draws a row
---@param formula fun(eq: skoop.Equation, x: any[], draws: skoop.Draws): any[]
---@return skoop.Array rows x paths x values
function probe.evaluate(run, rows, h, paths, formula)
  local graph, reader, dim, width = core.graph(), core.graph(), run.model.dim, rows.shape[2]
  local w = lists.inputs(graph, dim + 1, width - dim - 1)
  local eq = equation(run:seen_model(), graph, graph:input(width), h, { w, w, w })
  local values = formula(eq, lists.inputs(graph, 1, dim), sources.draws(graph))
  return core.record({
    points = rows, paths = paths, state = width + #values, seed = run.seed, purpose = "pilot", on_divergence = "keep",
    is_local = true, start = { graph = graph, values = values, slots = lists.range(width + 1, #values) },
    observe = { graph = reader, values = lists.inputs(reader, width + 1, #values) },
  }):reshape(#rows, paths, #values)
end

---@param values skoop.Array
---@param share number
---@return number # the value that this share of them does not exceed; NaN counts as the least
function probe.quantile(values, share)
  return core.quantile(core.operations.min(core.operations.max(-1e300, values), 1e300), share)
end

return probe
