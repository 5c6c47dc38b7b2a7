-- Gaussians that sum to 1, on a few directions of a record's samples. Far from the samples they level off.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local series = require "skoop.records.series"

local multiply, operations = dense.multiply, core.operations

local radial = {}

-- The centres for one, two and three directions. They are chosen among this many samples, so that an outlier is rarely
-- one of them. The width is the greatest distance from such a sample to its centre.
local CENTRES, CANDIDATES = { 10, 30, 50 }, 400

---@class skoop.RadialFunctions
---@field directions skoop.Array channels x d, in widths
---@field centres skoop.Array one a row
---@field combinations? skoop.Array of all the Gaussians but the last, which the others and a constant give
---@private

---Each next centre is the sample farthest from those before.
---@param samples skoop.Array
---@param directions skoop.Array
---@return skoop.RadialFunctions
function radial.new(samples, directions)
  local points = multiply(series.thinned(samples, CANDIDATES), directions)
  local centres, distances = {}, series.energies(series.centred(points))
  for k = 1, CENTRES[directions.shape[2]] do
    centres[k] = points[core.place_of_largest(distances)]
    local own = series.energies(points - centres[k])
    distances = k == 1 and own or operations.min(distances, own)
    if k > 1 and distances:max() < 1e-12 then break end
  end
  -- The samples have the variance 1 along each direction. They may take only a few values, and leave no distance.
  local width = math.max(math.sqrt(distances:max()), 0.1)
  return { directions = directions / width, centres = core.to_array(centres, "the centres") / width }
end

---Gaussians so narrow that each is 1 at its own level, and at the others below the rounding.
---@param levels skoop.Array rising
---@return skoop.RadialFunctions
function radial.indicators(levels)
  local width = series.moves(levels):min() / math.sqrt(-2 * math.log(dense.epsilon))
  return { directions = dense.identity(1) / width, centres = dense.column(levels) / width }
end

---@param functions skoop.RadialFunctions
---@param samples skoop.Array
---@return skoop.Array
function radial.values(functions, samples)
  local points, centres = multiply(samples, functions.directions), functions.centres
  local exponents = multiply(centres, points, "N", "T") - dense.column(dense.squares(centres:t()) / 2)
  local largest = exponents[1]
  for k = 2, #centres do largest = operations.max(largest, exponents[k]) end
  local sizes = operations.exp(exponents - largest)
  return (dense.rows(sizes, 1, #centres - 1) / multiply(core.zeros({ 1, #centres }, false) + 1, sizes)):t()
end

---The samples, and beside them the combinations.
---@param functions skoop.RadialFunctions
---@param samples skoop.Array
---@return skoop.Array
function radial.extended(functions, samples)
  return series.by_parts(samples, #functions.centres, function(part)
    return core.concat({ part, multiply(radial.values(functions, part), functions.combinations) }, 2)
  end)
end

return radial
