-- The density at the nodes, from their probabilities. Inside, that is a division by the cell's volume. Beside a wall
-- the leaning stencils make the probabilities a quadrature rule that zigzags, so the density is fitted to its moments
-- there.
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
---distance ^ power times a polynomial which has the same moments.
---@param distances skoop.Array of the nodes from the wall
---@param power number
---@param least_moment integer
---@return skoop.Array
local function fit(distances, power, least_moment)
  local length, degrees = distances[#distances], core.range(math.min(TERMS, #distances // 3))
  local s, moments = distances / length, dense.column(degrees + least_moment)
  local terms = core.solve(length / (moments + degrees + power + 1), s ^ moments * up_to_last(#s))
  if power < 0 then s[1] = s[2] / 4 end
  return multiply(dense.column(s) ^ (degrees + power), terms)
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
  state[i] = wall + gap
  local values = process:coefficients(core.to_array({ state }, "state"))[1]
  local a, rule = values[i * process.dim + i], side == 1 and axis.lower or axis.upper
  if a <= 0 or a ~= a or rule == "reflect" then return 0 end
  return rule == "pinned" and 1 or math.min(math.max(values[i] * gap / a - 1, LEAST_POWER), GREATEST_POWER)
end

---@param process skoop.Process
---@param lattice skoop.Lattice
---@param weights skoop.Array the probability of each node
---@return skoop.Array
local function density(process, lattice, weights)
  local likeliest = lattice.points[math.tointeger(core.grid_where(core.operations.eq(weights, weights:max()))[1]) + 1]
  local cells = core.take_rows(dense.column(core.concat({ core.zeros { 1 }, weights }, 1)), lattice.numbers)
  for i, axis in ipairs(lattice.axes) do
    -- The axis in hand comes first, and then moves to the end.
    local n = #axis.nodes
    local lines = cells:reshape(n, #lattice.numbers // n)
    cells = lines / dense.column(axis.widths)
    for side, rule in ipairs { axis.lower, axis.upper } do
      if LEAST_MOMENT[rule] then
        local zone = math.min(ZONE * lattice.reach, n // 2)
        local nodes, mended = side == 1 and core.range(zone) or n - 1 - core.range(zone), zone * MENDED // ZONE
        local places = core.take_rows(dense.column(axis.nodes), nodes):reshape(zone)
        local heights = multiply(fit((places - places[1]):abs(), power_at(process, axis, i, side, likeliest:totable()),
          process.is_map and 0 or LEAST_MOMENT[rule]), core.take_rows(lines, nodes))
        cells = core.concat(side == 1 and { dense.rows(heights, 1, mended), dense.rows(cells, mended + 1, n - mended) }
          or { dense.rows(cells, 1, n - mended), heights:slice { mended, 1, -1 } }, 1)
      end
    end
    cells = cells:t()
  end
  return core.take_rows(cells:reshape(#lattice.numbers, 1), lattice.cells):reshape(#weights)
end

return density
