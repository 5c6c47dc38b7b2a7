-- Turns a callback into an expression graph by calling it with traced values: once for each way through its
-- branches, whose results are then joined by selections.
local core = require "skoop.core"
local inputs = require("skoop.engine.lists").inputs
local roles = require "skoop.engine.roles"
local watch = require "skoop.engine.watch"

local MOST_WAYS = 256

local relay = load("local f = ...; return function(...) return f(...) end", "=callback")

---The inputs of the graph are x, w and t, in this order.
---@class skoop.Trace
---@field graph userdata
---@field values any[] numbers, complex numbers and traced values
---@field columns? integer if the values are the rows of a matrix
---@private

---@class skoop.Decision
---@field condition any
---@field outcome boolean
---@field needs_nan boolean whether only NaN makes it false, because its opposite was false too
---@private

---Makes the function that answers the comparisons of one call: as `forced` says, and then with true.
---@param forced boolean[]
---@param decisions skoop.Decision[] receives each new question
---@return fun(condition: any, node: integer, opposite: integer): boolean
local function decider(forced, decisions)
  local known = {}
  return function(condition, node, opposite)
    if known[node] == nil and known[opposite] then known[node] = false end
    if known[node] == nil then
      local n = #decisions + 1
      if n > MOST_WAYS then error("too many branches", 0) end
      known[node] = forced[n] ~= false
      decisions[n] = { condition = condition, outcome = known[node], needs_nan = known[opposite] == false }
    end
    return known[node]
  end
end

---@param f function
---@param message any an error
---@return skoop.Obstacle
local function failure(f, message)
  watch.pass_on(message)
  local where, text = tostring(message):match "^(.-:%d+: )(.*)$"
  return { where = where or roles.origin(f), text = ("tracing it failed (%s); use arithmetic, math functions, "
    .. "sk.where and sk.eq on what varies"):format(text or tostring(message)) }
end

---@param f function
---@param role skoop.Role
---@param params table
---@param trusted? boolean the library's own function, which needs no watching
---@return skoop.Trace? trace
---@return skoop.Obstacle? obstacle
local function trace(f, role, params, trusted)
  local graph, ways = core.graph(), 0
  -- The watch trusts what the library calls, so a callback written in C is called from outside it.
  local watched = debug.getinfo(f, "S").what == "C" and relay(f) or f

  ---The lists x and w are made within the watched call, so the callback may write to them.
  ---@param callback function
  ---@return any ...
  local function call(callback)
    return role.call(callback, inputs(graph, 1, role.dim), inputs(graph, role.dim + 1, role.noises), params,
      graph:input(role.dim + role.noises + 1))
  end

  ---Follows one way, and then the other side of each branch that it met beyond the forced ones.
  ---@param forced boolean[]
  ---@return skoop.Trace? trace
  ---@return skoop.Obstacle? obstacle
  ---@return boolean? raised whether this very way ended in an error
  local function explore(forced)
    local decisions = {}
    if trusted then
      local values, columns = roles.read(role, f, call(f))
      return { graph = graph, values = values, columns = columns }
    end
    ways = ways + 1
    graph:on_branch(decider(forced, decisions))
    local obstacle, ok, values, columns = watch.call(call, watched)
    graph:on_branch(nil)
    if obstacle then return nil, obstacle end
    if ways > MOST_WAYS or #decisions == MOST_WAYS then
      return nil, { where = roles.origin(f), text = ("there are more than %d ways through its branches; write "
        .. "sk.where(sk.lt(a, b), yes, no), math.min or math.max, which do not branch"):format(MOST_WAYS) }
    end
    if ok then ok, values, columns = pcall(roles.read, role, f, values, columns) end
    if not ok then return nil, failure(f, values), true end
    values = table.move(values, 1, #values, 1, {})

    for n = #decisions, #forced + 1, -1 do
      local turn = {}
      for i = 1, n do turn[i] = i < n and decisions[i].outcome end
      local other, stopped, raised = explore(turn)
      -- `if x < 0 ... elseif x >= 0 ... end` has a third way, which returns nothing and which only NaN takes.
      if not other and not (raised and decisions[n].needs_nan) then return nil, stopped end
      if other and (#other.values ~= #values or other.columns ~= columns) then
        return nil, { where = roles.origin(f), text = "its branches return lists of different shapes" }
      end
      for k = 1, #values do
        values[k] = core.select(decisions[n].condition, values[k], other and other.values[k] or 0 / 0)
      end
    end
    return { graph = graph, values = values, columns = columns }
  end

  local result, obstacle = explore {}
  -- A value of another graph, which an earlier trace left behind, is refused here.
  for _, value in ipairs(result and result.values or {}) do
    local ok, message = pcall(core.operations.mul, graph:input(1), value)
    if not ok then return nil, failure(f, message) end
  end
  return result, obstacle
end

return trace
