-- A system with more coordinates, which make it a Markov process: its noise (engine/joint.lua) or its history
-- (engine/delays/embedding.lua). They are free, and jumps, events and restarts leave them as they are.
local class = require "skoop.engine.class"
local lists = require "skoop.engine.lists"
local roles = require "skoop.engine.roles"

---@class skoop.Extension
---@field dim integer of the whole state
---@field names? string[] likewise
---@field holds_noise? boolean whether the added coordinates take the place of the system's `noise`
---@field supplies fun(x: any[]): any[] what they add to the w of a callback's role
---@field speeds fun(x: any[], p: table): any[] their own motion; for a map, their next values
---@private

---A callback as one of the whole state.
---@param extension skoop.Extension
---@param kernel skoop.Kernel
---@param finish? fun(values: any[], x: any[], p: table, columns: integer?): any what to return; without it the result
---passes as it is, so that a condition keeps the two sides by which its event is located
---@return function
local function lifted(extension, kernel, finish)
  local role = kernel.role
  ---@type fun(x: any[], w: any[], p: table, t: any): any
  local function call(x, w, p, t)
    local own = table.move(x, 1, role.dim, 1, {})
    local result, extra = role.call(kernel.f, own, lists.joined(w, extension.supplies(x)), p, t)
    if not finish then return result end
    local values, columns = roles.read(role, kernel.f, result, extra)
    return finish(values, x, p, columns)
  end
  local takes_noise = role.noise and not extension.holds_noise
  -- A function that cannot be traced depends on t if its code can use it.
  if kernel.graph or kernel:is_timed() then
    return takes_noise and call or function(x, p, t) return call(x, {}, p, t) end
  end
  return takes_noise and function(x, w, p) return call(x, w, p, 0) end or function(x, p) return call(x, {}, p, 0) end
end

---@param system skoop.System
---@param model skoop.Model of it
---@param extension skoop.Extension
---@return skoop.System
local function extended(system, model, extension)
  local dim = extension.dim
  ---@type fun(kernel: skoop.Kernel): function
  local function setting(kernel)
    return lifted(extension, kernel, function(values, x)
      return lists.joined(values, table.move(x, model.dim + 1, dim, 1, {}))
    end)
  end
  local result = {
    kind = model.traits.is_counted and "ode" or system.kind, dim = dim, params = system.params, name = system.name,
    names = extension.names, period = system.period, calculus = system.calculus,
    noise = not extension.holds_noise and system.noise or nil,
  }
  result[model.traits.callback or "rhs"] = lifted(extension, model.drift, function(values, x, p)
    return lists.joined(values, extension.speeds(x, p))
  end)
  result.diffusion = model.diffusion and lifted(extension, model.diffusion, function(values, _, _, columns)
    if not columns then return lists.of(dim, function(i) return values[i] or 0 end) end
    return lists.of(dim, function(i)
      return lists.of(columns, function(k) return values[(i - 1) * columns + k] or 0 end)
    end)
  end)
  result.bounds = system.bounds and lists.of(dim, function(i)
    local bound = lists.copy(system.bounds[i] or {})
    bound.rule = bound.rule and lists.of(2, function(side)
      local wall = model.bounds[i][side == 1 and "lower" or "upper"]
      return wall and wall.restart and setting(wall.restart) or bound.rule[side]
    end)
    return bound
  end)
  result.jumps = model.jumps and lists.of(#model.jumps, function(k)
    local jump = model.jumps[k]
    ---@type fun(x: any[]): any[]
    local function react(x) return lists.of(dim, function(i) return x[i] + (jump.change[i] or 0) end) end
    return { rate = lifted(extension, jump.rate), noise = jump.noise, to = jump.to and setting(jump.to) or react }
  end)
  result.events = model.events and lists.of(#model.events, function(k)
    local event, traced = lists.copy(system.events[k]), model.events[k]
    event.when = traced.when and lifted(extension, traced.when)
    event.to = setting(traced.to)
    return event
  end)
  return setmetatable(result, class.metatable)
end

return extended
