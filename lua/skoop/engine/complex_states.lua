-- Complex states. Inside, coordinate k is the real coordinates 2 k - 1 and 2 k; the user's callbacks see and return
-- complex numbers.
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

---A complex diffusion as a real matrix: g dW has the block { { Re g, -Im g }, { Im g, Re g } } / sqrt 2.
---@param values any[] row by row
---@param columns? integer nil if the values are the diagonal
---@return any[][]
function complex_states.diffusion(values, columns)
  local rows = {}
  for i = 1, #values // (columns or 1) do
    local upper, lower = {}, {}
    for k = 1, columns or #values do
      local g = columns and values[(i - 1) * columns + k] or k == i and values[i] or 0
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
  local own, halved = lists.copy(role), lists.copy(role)
  halved.dim, halved.size, halved.is_complex = role.dim // 2, role.dim // 2, true
  own.order = nil
  ---@type fun(f: function, x: any[], w: any[], p: table, t: any): any, any
  own.call = function(f, x, w, p, t)
    local result, extra = role.call(f, complex_states.joined(x), w, p, t)
    if not role.gives then return result, extra end
    local as_real = role.gives == "diffusion" and complex_states.diffusion or complex_states.split
    return as_real(roles.read(halved, f, result, extra))
  end
  return own
end

return complex_states
