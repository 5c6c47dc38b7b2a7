-- Complex states. Inside, coordinate k is the real coordinates 2 k - 1 and 2 k; the user's callbacks see and return
-- complex numbers.
local check = require "skoop.values.check"
local complex = require "skoop.values.complex"
local core = require "skoop.core"
local labels = require "skoop.values.labels"
local lists = require "skoop.engine.lists"
local roles = require "skoop.engine.roles"

local operations = core.operations

-- Each part of a complex Wiener process has this deviation, so that E |dW|^2 = dt.
local PART = math.sqrt(0.5)

local complex_states = {}

---@param parts any[]
---@return any[]
function complex_states.joined(parts)
  return lists.of(#parts // 2, function(k) return complex.new(parts[2 * k - 1], parts[2 * k]) end)
end

---@param values any[]
---@return any[]
function complex_states.split(values)
  local parts = {}
  for k, z in ipairs(values) do parts[2 * k - 1], parts[2 * k] = operations.re(z), operations.im(z) end
  return parts
end

---The names of the real coordinates.
---@param system skoop.System
---@return string[]?
function complex_states.names(system)
  if not system.complex then return system.names end
  return lists.of(system.dim, function(i) return (i % 2 == 1 and "Re " or "Im ") .. labels.of(system.names,
    (i + 1) // 2) end)
end

---Complex states, one a row, as real ones.
---@param states skoop.Array m x n
---@return skoop.Array # m x 2 n
function complex_states.as_real(states)
  local m, n = table.unpack(states.shape)
  return core.concat({ states.re:reshape(m, n, 1), states.im:reshape(m, n, 1) }, 3):reshape(m, 2 * n)
end

---@param result any
---@param count integer
---@return any[]? # nil unless it is that many real or complex numbers
local function numbers_of(result, count)
  local list = type(result) == "table" and result or check.is_array(result) and result:totable() or { result }
  for k = 1, count do
    if not (roles.is_real(list[k]) or roles.is_complex(list[k])) then return nil end
  end
  return #list == count and list or nil
end

---A complex diffusion as a real matrix: g dW has the block { { Re g, -Im g }, { Im g, Re g } } / sqrt 2.
---@param result any a list of n numbers, or of n rows
---@param n integer
---@return any[][]? # nil if it is neither
function complex_states.diffusion(result, n)
  local list, given = numbers_of(result, n), check.is_array(result) and result:totable() or result
  if not list and not (type(given) == "table" and #given == n and type(given[1]) == "table" and #given[1] > 0) then
    return nil
  end
  local width, rows = list and n or #given[1], {}
  for i = 1, n do
    local row = list and lists.of(n, function(k) return k == i and list[i] or 0 end) or numbers_of(given[i], width)
    if not row then return nil end
    local upper, lower = {}, {}
    for k, g in ipairs(row) do
      local re, im = operations.re(g) * PART, operations.im(g) * PART
      upper[2 * k - 1], upper[2 * k], lower[2 * k - 1], lower[2 * k] = re, -im, im, re
    end
    rows[2 * i - 1], rows[2 * i] = upper, lower
  end
  return rows
end

---A role whose callback takes a complex state, and returns complex numbers where it gives a state or a diffusion.
---@param role skoop.Role for the real coordinates
---@return skoop.Role
function complex_states.role(role)
  local own, n = lists.copy(role), role.dim // 2
  own.is_wrapped = true
  ---@type fun(f: function, x: any[], w: any[], p: table, t: any): any, any
  own.call = function(f, x, w, p, t)
    local result, extra = role.call(f, complex_states.joined(x), w, p, t)
    if extra ~= nil or not role.gives then return result, extra end
    local values
    if role.gives == "diffusion" then
      values = complex_states.diffusion(result, n)
    else
      values = numbers_of(result, n)
      values = values and complex_states.split(values)
    end
    return values or error(("%s%s must return a list of %d real or complex numbers%s, got %s"):format(roles.origin(f),
      role.name, n, role.gives == "diffusion" and ", or of as many rows" or "", roles.describe(result)), 0)
  end
  return own
end

return complex_states
