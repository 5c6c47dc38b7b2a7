-- The type of all systems. system/init.lua lists its methods.
local bounds = require "skoop.engine.bounds"
local check = require "skoop.values.check"
local complex_states = require "skoop.engine.complex_states"
local copy = require("skoop.engine.lists").copy
local kinds = require "skoop.engine.kinds"
local labels = require "skoop.values.labels"
local roles = require "skoop.engine.roles"

-- Names of coordinates that a system prints.
local MOST_NAMES = 8

---A random dynamical system. The options that made it are its fields. Callbacks are traced anew at each run, so a
---change to `params` or to an upvalue is seen.
---@class skoop.System
---@field kind string "map", "ode", "rde", "sde" or "reactions"
---@field dim integer the dimension of the state; a complex coordinate counts as two
---@field names? string[] of the coordinates
---@field params table what the callbacks get as p
---@field name? string

local metatable = { __name = "system" }

---@return string
metatable.__tostring = function(self)
  local params = {}
  for key, value in pairs(self.params) do
    params[#params + 1] = ("%s = %s"):format(key, type(value) == "number" and ("%g"):format(value) or type(value))
  end
  table.sort(params)
  local noises = {}
  for j, noise in ipairs(self.noise or {}) do noises[j] = tostring(noise) end
  local extras = {}
  for i, bound in ipairs(self.bounds or {}) do
    if bound.rule then
      extras[#extras + 1] = ("; %s in [%g, %g]"):format(labels.of(self.names, i), bound.lower or -math.huge,
        bound.upper or math.huge)
    end
  end
  for _, key in ipairs { "jumps", "reactions", "events", "delays" } do
    local count = #(self[key] or {})
    if count > 0 then extras[#extras + 1] = ("; %d %s"):format(count, count == 1 and key:sub(1, -2) or key) end
  end
  extras[#extras + 1] = self.period and ("; period %g"):format(self.period) or nil
  return (self.name and self.name .. ": " or "") .. (self.calculus == "stratonovich" and "Stratonovich " or "")
    .. ("%s of %sdimension %d"):format(kinds[self.kind].title, self.complex and "complex " or "",
      self.complex and self.dim // 2 or self.dim)
    .. (self.names and (" (%s%s)"):format(table.concat(self.names, ", ", 1, math.min(#self.names, MOST_NAMES)),
      #self.names > MOST_NAMES and ", ..." or "") or "")
    .. (#params > 0 and " with " .. table.concat(params, ", ") or "")
    .. (#noises > 0 and "; noise " .. table.concat(noises, ", ") or "") .. table.concat(extras)
end

local class = { metatable = metatable }

---@param value any
---@param method string
---@return skoop.System
function class.self(value, method)
  return check.that(getmetatable(value) == metatable, value, ("self (write sys:%s, with a colon)"):format(method),
    "a system")
end

---A rule for check.options: one state of the system, as a 1 x dim array.
---@param system skoop.System
---@return skoop.Checker
function class.state(system)
  return function(value, name)
    local x, dim = check.finite_list(value, name), system.dim
    if x.is_complex and not system.complex then check.fail("%s is complex; %s", name, roles.COMPLEX_STATE) end
    if not (#x == dim and not x.is_complex or system.complex and 2 * #x == dim) then
      check.fail("%s must be a list of %d %s, the system's dim, got %d", name, system.complex and dim // 2 or dim,
        system.complex and "complex numbers" or "numbers", #x)
    end
    return class.states(system)(x:reshape(1, #x), name)
  end
end

---A rule for check.options: states that the system can be in, one a row, as a copy.
---@param system skoop.System
---@return skoop.Checker
function class.states(system)
  return function(value, name)
    local z = system.complex and type(value) ~= "number" and check.finite_array(value, name)
    if z and #z.shape == 1 and z.is_complex then z = system.dim == 2 and z:reshape(#z, 1) or z:reshape(1, #z) end
    if z and #z.shape == 2 and 2 * z.shape[2] == system.dim then value = complex_states.as_real(z) end
    local states = check.points(value, name, system.dim)
    bounds.check_inside(system, states, name)
    if kinds[system.kind].is_counted and (states:min() < 0 or (states % 1):max() > 0) then
      check.fail("%s must hold counts, which are whole and not negative", name)
    end
    return states:copy()
  end
end

---A copy of the system with other values for some parameters.
---```lua
---local slow = sk.ode { dim = 1, params = { a = -1 }, rhs = function(x, p) return p.a * x[1] end }
---print(slow:with { a = -10 })
---```
---@param self skoop.System
---@param params table
---@return skoop.System
function class.with(self, params)
  local system = setmetatable(copy(class.self(self, "with")), class.metatable)
  system.params = copy(self.params)
  for key, value in pairs(check.table(params, "with: params")) do
    if self.params[key] == nil then
      check.fail("with: unknown parameter '%s'; %s", tostring(key), check.suggest(key, self.params))
    end
    system.params[key] = type(self.params[key]) == "number" and check.number(value, "with: " .. tostring(key)) or value
  end
  return system
end

return class
