-- The force of the Mueller-Brown surface, whose potential is a sum of terms height * exp(a u^2 + b u v + c v^2).
local TERMS = {
  { -200, -1, 0, -10, 1, 0 }, { -100, -1, 0, -10, 0, 0.5 }, { -170, -6.5, 11, -6.5, -0.5, 1.5 },
  { 15, 0.7, 0.6, 0.7, -1, 1 },
}

---@param unit number of the energy, in those of the usual potential
---@return fun(x: number[]): number[]
return function(unit)
  return function(x)
    local force = { 0, 0 }
    for _, term in ipairs(TERMS) do
      local height, a, b, c, u, v = table.unpack(term)
      u, v = x[1] - u, x[2] - v
      local e = height / unit * math.exp(a * u ^ 2 + b * u * v + c * v ^ 2)
      force[1], force[2] = force[1] - e * (2 * a * u + b * v), force[2] - e * (b * u + 2 * c * v)
    end
    return force
  end
end
