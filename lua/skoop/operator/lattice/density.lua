-- The density at the nodes, from their probabilities. Inside, that is a division by the cell's volume. Beside a wall or
-- a joint the leaning stencils make the probabilities a quadrature rule that zigzags, so the density is fitted to its
-- moments there. Where the noise vanishes at a wall, the density goes as a power of the distance, and may be infinite.
-- That factor is kept apart, so that what is interpolated is smooth.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

local multiply = dense.multiply

-- In reaches of a stencil: the nodes whose moments are taken, and those that take the fit.
local ZONE, MENDED = 5, 3
-- Terms of the fit; more would outrun Gregory's rule, whose coefficients these are.
local TERMS, GREGORY = 6, { 1 / 12, 1 / 24, 19 / 720, 3 / 160, 863 / 60480, 275 / 24192, 33953 / 3628800 }
-- The probabilities integrate only functions that obey the wall's condition: powers of the distance, from these on.
local LEAST_MOMENT = { natural = 0, pinned = 1, reflect = 2 }
-- The power of the density at a wall is read at this share of a cell from it, and kept within these limits.
local NEAR, LEAST_POWER, GREATEST_POWER = 1e-6, -0.99, 4

---Factors that make a sum over nodes an integral up to the last one.
---@param count integer
---@return skoop.Array
local function up_to_last(count)
  local factors = core.zeros { count } + 1
  factors[count] = 0.5
  for k = 1, math.min(#GREGORY, count // 3) do
    local binomial = 1
    for j = 0, k do
      factors[count - j], binomial = factors[count - j] - GREGORY[k] * binomial, -binomial * (k - j) / (j + 1)
    end
  end
  return factors
end

---The matrix from the probabilities of the nodes nearest a wall to the density at them: that of the form
---distance ^ power times a polynomial which has the same moments. At a natural wall itself the power is left out.
---@param distances skoop.Array of the nodes from the wall
---@param power number
---@param least_moment integer
---@param is_natural boolean
---@return skoop.Array
local function fit(distances, power, least_moment, is_natural)
  local length, degrees = distances[#distances], core.range(math.min(TERMS, #distances // 3))
  local s, moments = distances / length, dense.column(degrees + least_moment)
  local terms = core.solve(length / (moments + degrees + power + 1), s ^ moments * up_to_last(#s))
  local factors = s ^ power
  if is_natural then factors[1] = length ^ -power end
  return multiply(dense.column(s) ^ degrees * dense.column(factors), terms)
end

---The power of the distance that the density goes as, at a wall.
---@param process skoop.Process
---@param axis skoop.GridAxis
---@param i integer its number
---@param side 1|2
---@param state number[] a likely one
---@return number
local function power_at(process, axis, i, side, state)
  local wall = axis.nodes[side == 1 and 1 or #axis.nodes]
  local gap = NEAR * (axis.nodes[side == 1 and 2 or #axis.nodes - 1] - wall)
  state = lists.joined(state, { process.clock and 0 })
  local rule, powers = side == 1 and axis.lower or axis.upper, {}
  for k = 1, 2 do
    state[i] = wall + k * gap
    local values = process:coefficients(core.to_array({ state }, "state"))[1]
    local a = values[i * process.dim + i]
    if a <= 0 or a ~= a or rule == "reflect" then return 0 end
    powers[k] = values[i] * (state[i] - wall) / a - 1
  end
  return rule == "pinned" and 1 or math.min(math.max(2 * powers[1] - powers[2], LEAST_POWER), GREATEST_POWER)
end

---The density along a stretch of an axis that has no joint.
---@param lines skoop.Array the probabilities, a row for each node
---@param nodes skoop.Array
---@param widths skoop.Array
---@param ends { rule: string, power: number, least_moment: integer? }[]
---@param reach integer
---@return skoop.Array
local function along_stretch(lines, nodes, widths, ends, reach)
  local heights, n = lines / dense.column(widths), #nodes
  local zone = math.min(ZONE * reach, n // 2)
  local mended = zone * MENDED // ZONE
  for side, wall in ipairs(ends) do
    if wall.least_moment then
      local rows = side == 1 and core.range(zone) or n - 1 - core.range(zone)
      local places = dense.take(nodes, rows)
      local matrix = fit((places - places[1]):abs(), wall.power, wall.least_moment, wall.rule == "natural")
      local fitted = multiply(matrix, core.take_rows(lines, rows))
      for k = 1, mended do heights[side == 1 and k or n + 1 - k] = fitted[k] end
    end
  end
  return heights
end

---@param process skoop.Process
---@param lattice skoop.Lattice
---@param i integer an axis
---@param lines skoop.Array the probabilities, a row for each of its nodes
---@param likeliest number[] a state
---@return skoop.Array heights
---@return number[] powers by side
local function along_axis(process, lattice, i, lines, likeliest)
  local axis, parts, powers = lattice.axes[i], {}, { 0, 0 }
  local count = #axis.nodes
  local lasts = axis.joints and (core.places(axis.joints) + 1):totable() or {}
  local closes = lasts[#lasts] == count
  if not closes then lasts[#lasts + 1] = count end
  for k, last in ipairs(lasts) do
    local range = { math.tointeger(lasts[k - 1] or 0) + 1, math.tointeger(last) }
    local ends = lists.of(2, function(side)
      -- Functions that vanish to second order at a joint obey its conditions, as they do a mirror's.
      local is_joint = closes or range[side] ~= (side == 1 and 1 or count)
      local rule = is_joint and "reflect" or side == 1 and axis.lower or axis.upper
      local wall = { rule = rule, power = 0, least_moment = LEAST_MOMENT[rule] }
      if wall.least_moment and not is_joint then wall.power = power_at(process, axis, i, side, likeliest) end
      if wall.least_moment and process.is_map then wall.least_moment = 0 end
      if rule == "natural" then powers[side] = wall.power end
      return wall
    end)
    parts[k] = along_stretch(lines:slice(range), axis.nodes:slice(range), axis.widths:slice(range), ends, lattice.reach)
  end
  local heights = core.concat(parts, 1)
  for side, power in ipairs(powers) do
    local distances = (axis.nodes - axis.nodes[side == 1 and 1 or count]):abs()
    heights = heights / dense.column((distances + core.operations.eq(distances, 0)) ^ power)
  end
  return heights, powers
end

---@param process skoop.Process
---@param lattice skoop.Lattice
---@param weights skoop.Array the probability of each node
---@return skoop.Array heights the density at each, without the factors distance ^ power
---@return number[][] powers for each axis, at its two ends
local function density(process, lattice, weights)
  local likeliest, powers = lattice.points[core.place_of_largest(weights)]:totable(), {}
  local cells = core.take_rows(dense.column(core.concat({ core.zeros { 1 }, weights }, 1)), lattice.numbers)
  for i, axis in ipairs(lattice.axes) do
    -- The axis in hand comes first, and then moves to the end.
    local n = #axis.nodes
    cells, powers[i] = along_axis(process, lattice, i, cells:reshape(n, #lattice.numbers // n), likeliest)
    cells = cells:t()
  end
  return core.take_rows(cells:reshape(#lattice.numbers, 1), lattice.cells):reshape(#weights), powers
end

return density
