-- The increments of m Wiener processes over one step, with the iterated integrals that a scheme asks for.
local along = require("skoop.engine.schemes.vectors").along
local operations = require("skoop.core").operations
local choose = require("skoop.core").select
local list_of = require("skoop.engine.lists").of

---@class skoop.Increments
---@field dW any[]
---@field units? any[] dW / scale, so that a constant coefficient can take up the scale
---@field scale? number
---@field I10? any[] the integral of W(s) - W(t) over the step
---@field area? any[][] area[l][k] = (I_lk - I_kl) / 2, where I_lk is the integral of dW_l and then dW_k
---@field closing any[][] for each closing piece of the step, its part of dW over the root of its length
---@private

-- Enough terms of Levy's series for h above 1e-8 m; more would not fit a tape.
local MOST_TERMS = 1000

local wiener = {}

---@param m integer
---@param entry fun(l: integer, k: integer): any for l < k
---@return any[][]
local function antisymmetric(m, entry)
  local matrix = list_of(m, function(l) return { [l] = 0 } end)
  for l = 1, m do
    for k = l + 1, m do
      matrix[l][k] = entry(l, k)
      matrix[k][l] = -matrix[l][k]
    end
  end
  return matrix
end

---Levy's areas from p terms of the Brownian bridge's Fourier series, and normal stand-ins for the rest that have its
---covariance (Mrongowius and Roessler 2022). The error is sqrt(m / 12) h / (pi p), so p is set to keep it below h^1.5.
---@param draws skoop.Draws
---@param dW any[]
---@param h any
---@param nominal number stands for h, where that varies
---@return any[][]
local function levy_areas(draws, dW, h, nominal)
  local m = #dW
  ---@return any
  local normal = function() return draws:normal() end
  local longest = type(h) == "number" and h or nominal
  local terms, tail = math.min(math.ceil(math.sqrt(m / (12 * longest)) / math.pi), MOST_TERMS), math.pi ^ 2 / 6
  local sums = list_of(m, function() return {} end)
  ---@param a any[]
  ---@param b any[]
  ---@param weight number
  local function add_wedge(a, b, weight)
    for l = 1, m do
      for k = l + 1, m do sums[l][k] = (sums[l][k] or 0) + (a[l] * b[k] - a[k] * b[l]) * weight end
    end
  end
  for r = 1, terms do
    add_wedge(list_of(m, normal), list_of(m, function(k) return normal() - dW[k] * math.sqrt(2 / h) end), 1 / r)
    tail = tail - 1 / r ^ 2
  end
  add_wedge(dW, list_of(m, normal), math.sqrt(2 * tail / h))
  return antisymmetric(m, function(l, k) return (sums[l][k] + normal() * math.sqrt(2 * tail)) * (h / (2 * math.pi)) end)
end

---Two-point variables +-h / 2, which match the areas' moments as far as weak order 2 needs.
---@param draws skoop.Draws
---@param m integer
---@param h number
---@return any[][]
local function two_point_areas(draws, m, h)
  local signs = list_of(m - 1, function() return choose(operations.lt(draws:uniform(), 0.5), h / 2, -h / 2) end)
  return antisymmetric(m, function(l) return signs[l] end)
end

---@param draws skoop.Draws
---@param m integer
---@param h number
---@param scheme skoop.Scheme
---@param mixes boolean whether the processes' order matters, so that areas are needed
---@param nominal number the run's step
---@return skoop.Increments
function wiener.draw(draws, m, h, scheme, mixes, nominal)
  ---@return any[]
  local normals = function() return list_of(m, function() return draws:normal() end) end
  -- A step of 2 h that is joined from two of these has the closing pieces of the second.
  local units, lengths, rest = normals(), scheme.closing and scheme.closing(2 * h) or {}, h
  for _, length in ipairs(lengths) do rest = rest - length end
  local dW, closing = list_of(m, function(k) return units[k] * math.sqrt(rest) end), list_of(#lengths, normals)
  for j, length in ipairs(lengths) do dW = along(dW, operations.sqrt(length), closing[j]) end
  local increments = { dW = dW, closing = closing }
  if #lengths == 0 then increments.units, increments.scale = units, math.sqrt(h) end
  if scheme.time_integral then
    increments.I10 = list_of(m, function(k) return (dW[k] + draws:normal() * math.sqrt(h / 3)) * (h / 2) end)
  end
  if scheme.areas and mixes then
    increments.area = scheme.areas == "strong" and levy_areas(draws, dW, h, nominal) or two_point_areas(draws, m, h)
  end
  return increments
end

---The increments over two steps of h in a row, by Chen's relation.
---@param a skoop.Increments
---@param b skoop.Increments
---@param h number
---@return skoop.Increments
function wiener.join(a, b, h)
  local m = #a.dW
  return {
    dW = list_of(m, function(k) return a.dW[k] + b.dW[k] end), closing = b.closing,
    I10 = a.I10 and list_of(m, function(k) return a.I10[k] + b.I10[k] + a.dW[k] * h end),
    area = a.area and antisymmetric(m, function(l, k)
      return a.area[l][k] + b.area[l][k] + (a.dW[l] * b.dW[k] - a.dW[k] * b.dW[l]) * 0.5
    end),
  }
end

---The increments over what is left of a step before its closing pieces.
---@param w skoop.Increments
---@param h any
---@param lengths any[] of the pieces
---@param share any of the step that is left
---@return skoop.Increments
function wiener.before_closing(w, h, lengths, share)
  local m, dW = #w.dW, w.dW
  for j, length in ipairs(lengths) do dW = along(dW, -operations.sqrt(length), w.closing[j]) end
  return {
    dW = dW, area = w.area and antisymmetric(m, function(l, k) return w.area[l][k] * share end),
    I10 = list_of(m, function(k)
      local bridge = (w.I10[k] - w.dW[k] * (h / 2)) * operations.sqrt(share)
      return (bridge + dW[k] * (h / 2)) * share
    end),
  }
end

---The Ito integral of dW_l and then dW_k. Where no areas were drawn, they have no effect.
---@param increments skoop.Increments
---@param l integer
---@param k integer
---@param h number
---@return any
function wiener.double(increments, l, k, h)
  local dW = increments.dW
  if l == k then return (dW[k] * dW[k] - h) * 0.5 end
  return dW[l] * dW[k] * 0.5 + (increments.area and increments.area[l][k] or 0)
end

return wiener
