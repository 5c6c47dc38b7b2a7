-- The explicit schemes. Each writes one step as a formula on traced values, so that the step, the drift and the
-- diffusion are compiled into one tape, and zeros and constants vanish from it.
local double = require("skoop.engine.wiener").double
local vectors = require "skoop.engine.schemes.vectors"

local along, combine, scaled = vectors.along, vectors.combine, vectors.scaled
local kick, add_noise = vectors.kick, vectors.add_noise

---The classical Runge-Kutta step over the part of h from c0 to c1.
---@param eq skoop.Equation
---@param x any[]
---@param h any
---@param c0 number
---@param c1 number
---@return any[]
local function runge_kutta(eq, x, h, c0, c1)
  local middle, length = (c0 + c1) / 2, h * (c1 - c0)
  local k1 = eq.drift(x, c0)
  local k2 = eq.drift(along(x, length / 2, k1), middle)
  local k3 = eq.drift(along(x, length / 2, k2), middle)
  local k4 = eq.drift(along(x, length, k3), c1)
  return along(x, length / 6, along(along(k1, 2, along(k2, 1, k3)), 1, k4))
end

---@param names string
---@return table<string, boolean>
local function set_of(names)
  local set = {}
  for name in names:gmatch "%S+" do set[name] = true end
  return set
end

local ANY_WIENER = "none additive scalar diagonal general"

---@type skoop.Scheme[]
local schemes = {}

schemes[#schemes + 1] = {
  name = "euler", noise = set_of(ANY_WIENER .. " ordinary"), strong = 0.5, weak = 1, order = 1,
  step = function(eq, x, h, w) return add_noise(eq, along(x, h, eq.drift(x, 0)), x, 0, w) end,
}

schemes[#schemes + 1] = {
  name = "milstein", noise = set_of(ANY_WIENER), strong = 1, weak = 1, order = 1, areas = "strong",
  step = function(eq, x, h, w)
    local y = add_noise(eq, along(x, h, eq.drift(x, 0)), x, 0, w)
    for l = 1, eq.fields do
      for k = 1, eq.fields do
        y = kick(eq, y, k, eq.slope(k, x, 0, eq.field(l, x, 0)),
          function(j) return double(w, l == k and j or l, j, h) end)
      end
    end
    return y
  end,
}

-- Roessler 2010, SRA1.
schemes[#schemes + 1] = {
  name = "sra1", noise = set_of "none additive", strong = 1.5, weak = 2, order = 2, time_integral = true,
  step = function(eq, x, h, w)
    local first = eq.drift(x, 0)
    local stage, y = along(x, 0.75 * h, first), along(x, h / 3, first)
    for k = 1, eq.fields do
      stage = kick(eq, stage, k, eq.field(k, x, 1), function(j) return w.I10[j] * (1.5 / h) end)
      y = kick(eq, y, k, eq.field(k, x, 1), function(j) return w.dW[j] - w.I10[j] * (1 / h) end)
      y = kick(eq, y, k, eq.field(k, x, 0), function(j) return w.I10[j] * (1 / h) end)
    end
    return along(y, 2 * h / 3, eq.drift(stage, 0.75))
  end,
}

-- Roessler 2010, SRIW1. The drift's third and fourth stages equal its first.
local SRIW1 = {
  c1 = { 0, 1 / 4, 1, 1 / 4 },
  A1 = { 0, 1 / 4, 1, 1 / 4 },
  B1 = { {}, { 1 / 2 }, { -1, 0 }, { -5, 3, 1 / 2 } },
  beta = { { -1, -1, 2, -2 }, { 4 / 3, 4 / 3, -4 / 3, 5 / 3 }, { 2 / 3, -1 / 3, -2 / 3, -2 / 3 }, { 0, 0, 0, 1 } },
}

schemes[#schemes + 1] = {
  name = "sriw1", noise = set_of "none additive scalar diagonal", strong = 1.5, weak = 2, order = 2,
  time_integral = true,
  step = function(eq, x, h, w)
    local root, first = math.sqrt(h), eq.drift(x, 0)
    local stage, y = along(x, 0.75 * h, first), along(x, h / 3, first)
    for k = 1, eq.fields do
      local g = {}
      for s, beta in ipairs(SRIW1.beta) do
        g[s] = eq.field(k, combine(along(x, SRIW1.A1[s] * h, first), root, SRIW1.B1[s], g), SRIW1.c1[s])
        y = kick(eq, y, k, g[s], function(j)
          local dW = w.dW[j]
          return dW * beta[1] + double(w, j, j, h) * (beta[2] / root) + w.I10[j] * (beta[3] / h)
            + (dW * dW - 3 * h) * dW * (beta[4] / (6 * h))
        end)
      end
      stage = kick(eq, stage, k, g[1], function(j) return w.I10[j] * (1.5 / h) end)
    end
    return along(y, 2 * h / 3, eq.drift(stage, 0.75))
  end,
}

-- Roessler 2010, SRI2.
schemes[#schemes + 1] = {
  name = "sri2", noise = set_of(ANY_WIENER), strong = 1, weak = 1, order = 2, areas = "strong",
  step = function(eq, x, h, w)
    local root, first = math.sqrt(h), eq.drift(x, 0)
    local ahead = along(x, h, first)
    local y = add_noise(eq, along(x, h / 2, along(first, 1, eq.drift(ahead, 1))), x, 0, w)
    for k = 1, eq.fields do
      local shift = {}
      for i = 1, #x do shift[i] = 0 end
      for l = 1, eq.fields do
        shift = kick(eq, shift, l, eq.field(l, x, 0),
          function(j) return double(w, j, l == k and j or k, h) * (1 / root) end)
      end
      y = along(y, root / 2, along(eq.field(k, along(ahead, 1, shift), 1), -1, eq.field(k, along(ahead, -1, shift), 1)))
    end
    return y
  end,
}

-- Roessler 2009, RI1, with normal increments: they have the moments that it asks for, and give continuous paths.
schemes[#schemes + 1] = {
  name = "ri1", noise = set_of(ANY_WIENER), strong = 0.5, weak = 2, order = 3, areas = "weak",
  step = function(eq, x, h, w)
    local root, a = math.sqrt(h), { eq.drift(x, 0) }
    a[2] = eq.drift(add_noise(eq, along(x, 2 * h / 3, a[1]), x, 0, w), 2 / 3)
    a[3] = eq.drift(combine(x, h, { -1 / 3, 1 }, a), 2 / 3)
    local ahead, y = along(x, h, a[1]), combine(x, h, { 1 / 4, 1 / 2, 1 / 4 }, a)
    for k = 1, eq.fields do
      local g = eq.field(k, x, 0)
      local up, down = eq.field(k, along(ahead, root, g), 1), eq.field(k, along(ahead, -root, g), 1)
      y = kick(eq, y, k, along(along(up, 1, down), 2, g), function(j) return w.dW[j] * 0.25 end)
      y = kick(eq, y, k, along(up, -1, down), function(j) return double(w, j, j, h) * (0.5 / root) end)
      if w.area then
        local right, left = x, x
        for l = 1, eq.fields do
          local amount = l == k and 0 or double(w, l, k, h) * (1 / root)
          right, left = along(right, amount, eq.field(l, x, 0)), along(left, -amount, eq.field(l, x, 0))
        end
        up, down = eq.field(k, right, 0), eq.field(k, left, 0)
        y = along(along(y, w.dW[k] * 0.25, along(along(up, 1, down), -2, g)), root / 2, along(up, -1, down))
      end
    end
    return y
  end,
}

-- Strang's splitting: half a step of the drift, all of the noise, and the other half.
schemes[#schemes + 1] = {
  name = "split", noise = set_of "none additive", strong = 1, weak = 2, order = 4,
  step = function(eq, x, h, w)
    local y = runge_kutta(eq, x, h, 0, 0.5)
    return runge_kutta(eq, add_noise(eq, y, y, 0.5, w), h, 0.5, 1)
  end,
}

-- One step of Kutta's 3/8 rule, whose last two stages see the noise. Its weights give sum b_i c_i^n = 1/2 for these
-- shares c = (0, 0, 1, 1) of dW, which is weak order 2, and b A c = 1/8, so that it agrees with "split" through h^3 at
-- half the drifts. (The classical rule has 1/6, and drains an oscillator.) Each stage is written in terms of the
-- earlier points, so that no drift needs to be stored.
schemes[#schemes + 1] = {
  name = "srk4", noise = set_of "none additive", strong = 1, weak = 2, order = 4,
  step = function(eq, x, h, w)
    -- Several fields are summed once. A single one costs less if its coefficient takes up the share.
    local noise = eq.fields > 1 and add_noise(eq, scaled(0, x), x, 0.5, w)
    ---@type fun(y: any[], share: number): any[]
    local function with_noise(y, share)
      return noise and along(y, share, noise) or add_noise(eq, y, x, 0.5, w, share)
    end
    local y2 = along(x, h / 3, eq.drift(x, 0))
    local y3 = with_noise(combine(scaled(h, eq.drift(y2, 1 / 3)), 1, { 2, -1 }, { x, y2 }), 1)
    local y4 = with_noise(combine(scaled(h, eq.drift(y3, 2 / 3)), 1, { 2, -1 }, { y2, y3 }), 2)
    return with_noise(combine(scaled(h / 8, eq.drift(y4, 1)), 1 / 8, { 3, 6, -1 }, { y4, y3, x }), -1 / 8)
  end,
}

-- Its orders with noise are those for a rough process such as sk.noise.ou.
schemes[#schemes + 1] = {
  name = "rk4", noise = set_of "none ordinary", strong = 1, weak = 2, order = 4,
  step = function(eq, x, h) return runge_kutta(eq, x, h, 0, 1) end,
}

for _, scheme in ipairs(schemes) do schemes[scheme.name] = scheme end

return schemes
