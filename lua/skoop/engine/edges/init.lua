-- The edges of the coefficients' domain, such as x = 0 under a root. Where the noise vanishes on an edge and the drift
-- does not point out, the true process never crosses it, but a step may. The coefficients and the observables then see
-- the nearest state inside, while the drift brings the path back ("full truncation", the fix with the least bias).
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local labels = require "skoop.values.labels"
local lists = require "skoop.engine.lists"

local operations, choose, lt = core.operations, core.select, conditions.lt

local edges = {}

---A state within the edges that is near x. What else the list holds stays, and so does a NaN.
---@param list skoop.Edges
---@param graph userdata
---@param x any[]
---@param where "at"|"inner"
---@return any[]
function edges.inside(list, graph, x, where)
  x = lists.copy(x)
  for _, edge in ipairs(list) do
    x[edge.axis] = (edge.sign > 0 and operations.min or operations.max)(x[edge.axis], edge[where])
  end
  return list.curved and table.move(list.curved:project(graph, x), 1, list.curved.model.dim, 1, x) or x
end

---@param edge skoop.Edge
---@param x any[]
---@return any
local function is_beyond(edge, x)
  return lt(0, (x[edge.axis] - edge.at) * edge.sign)
end

---@param list skoop.Edges
---@param kernel? skoop.Kernel
---@param gives_state? boolean then one beyond an edge is a real exit
---@return skoop.Kernel?
local function within(list, kernel, gives_state)
  return kernel and setmetatable({
    external = list.curved and list.curved.bisection,
    apply = function(_, graph, arguments, which)
      local values = kernel:apply(graph, edges.inside(list, graph, arguments, "inner"), which)
      if not gives_state then return values end
      local first = values[1]
      for _, edge in ipairs(list) do first = choose(is_beyond(edge, values), 0 / 0, first) end
      values[1] = choose(not list.curved or list.curved:contains(graph, values), first, 0 / 0)
      return values
    end,
    slope = function(_, graph, arguments, direction, which)
      return kernel:slope(graph, edges.inside(list, graph, arguments, "inner"), direction, which)
    end,
  }, { __index = kernel })
end

---The model whose callbacks see only states within these edges.
---@param model skoop.Model
---@param list skoop.Edges
---@return skoop.Model
function edges.within(model, list)
  local seen = { edges = list, drift = within(list, model.drift), diffusion = within(list, model.diffusion) }
  seen.jumps = model.jumps and lists.of(#model.jumps, function(k)
    local jump = lists.copy(model.jumps[k])
    jump.rate, jump.to = within(list, jump.rate), within(list, jump.to, true)
    return jump
  end)
  seen.events = model.events and lists.of(#model.events, function(k)
    local event = lists.copy(model.events[k])
    event.to = within(list, event.to)
    return event
  end)
  return setmetatable(seen, { __index = model })
end

---The end of a step, or NaN if the step began beyond an edge that the true process would cross there.
---@param list? skoop.Edges
---@param eq skoop.Equation
---@param x any[]
---@param y any[]
---@return any[]
function edges.confirm(list, eq, x, y)
  if not list then return y end
  local drift = #list > 0 and eq.drift(x, 0)
  for _, edge in ipairs(list) do
    local i, noise = edge.axis, 0
    for k = 1, eq.fields do noise = noise + operations.abs(eq.field(k, x, 0)[i]) end
    local leaves = conditions.either(lt(edge.least_drift, drift[i] * edge.sign), lt(edge.least_noise, noise))
    y[i] = choose(conditions.both(is_beyond(edge, x), leaves), 0 / 0, y[i])
  end
  if list.curved then y[1] = choose(list.curved:is_left(eq, x), 0 / 0, y[1]) end
  return y
end

---@param list skoop.Edges
---@param names? string[]
---@return string
function edges.text(list, names)
  return list.curved and "an edge in several coordinates" or table.concat(lists.of(#list, function(k)
    return ("%s %s %.15g"):format(labels.of(names, list[k].axis), list[k].sign < 0 and ">=" or "<=", list[k].at)
  end), ", ")
end

return edges
