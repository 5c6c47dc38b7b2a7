-- The functions that an answer holds, from its tables: committors and times, survival, currents and densities.
local cloud = require "skoop.survey.cloud"
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local measure = require "skoop.spectrum.measure"
local spectrum = require "skoop.spectrum"

local operations = core.operations

local fields = {}

-- A way across takes steps of this share of the domain, and at most so many to each side.
local STEP, MOST_STEPS = 1 / 200, 2000

-- The states of a way that is the mean of sampled ones, and the share of those that lie nearest to the most central.
local WAY_STATES, CENTRAL = 33, 0.25

---What is kept of an answer's functions. Any may be a function that gives it when it is first needed.
---@class skoop.Tables
---@field basis? skoop.Basis of the next six, each of which has a column for each node
---@field committors? skoop.Array a row for each set
---@field times? skoop.Array one row
---@field levels? skoop.Array a row for each set, not negative inside
---@field current? skoop.Array a row for each coordinate
---@field laws? skoop.Array the weights, a row for each time
---@field heights? skoop.Array the densities, likewise
---@field powers? skoop.Array for each time, those of skoop.GridLaw
---@field curve? skoop.Array two rows: times, and the survival
---@field moves? skoop.Array sampled: the middle of each step of some transitions, then its share of the current
---@field states? skoop.Array sampled: times x paths x the coordinates, and then 1 unless absorbed
---@field path? skoop.Array
---@private

---@param tables skoop.Tables
---@param name string
---@return any
function fields.get(tables, name)
  if type(tables[name]) == "function" then tables[name] = tables[name]() end
  return tables[name]
end

---@param basis skoop.Basis
---@return skoop.Array
function fields.nodes(basis)
  return basis.states or basis.lattice.points
end

---The first set that holds each point, or 0. A loaded answer has only the levels to go by.
---@param tables skoop.Tables
---@param sets? skoop.Set[]
---@param points skoop.Array
---@return skoop.Array
local function owners_of(tables, sets, points)
  local owners, basis = core.zeros { #points }, tables.basis
  local levels = not sets and measure.within(basis, points, function(x)
    return basis:combine(x, tables.levels, "")
  end, -1)
  for k = 1, sets and #sets or #tables.levels do
    local is_in = sets and sets[k]:at(points) or operations.le(0, levels:slice(nil, math.min(k, levels.shape[2])))
    owners = owners + k * is_in * operations.eq(owners, 0)
  end
  return owners
end

---A function that is known at the nodes, and is 1 in one of the sets, if any, and 0 in the others.
---@param tables skoop.Tables
---@param sets? skoop.Set[]
---@param row skoop.Array
---@param own integer that set
---@param points skoop.Array
---@param name string for messages
---@return skoop.Array
function fields.stopped(tables, sets, row, own, points, name)
  local owners = owners_of(tables, sets, points)
  local free = core.places(operations.eq(owners, 0))
  local values = operations.eq(owners, own > 0 and own or -1)
  if #free == 0 then return values end
  local outside = tables.basis:combine(core.take_rows(points, free), row:reshape(1, #row), name):reshape(#free)
  return values + core.scatter(free, operations.max(outside, 0), #points)
end

---Between the times of a table, and beyond its last, the survival falls at a constant rate.
---@param curve skoop.Array
---@param times skoop.Array
---@param step? number of a map
---@return skoop.Array
function fields.survival(curve, times, step)
  local at, left, k = curve[1]:totable(), curve[2]:totable(), 1
  return core.to_array(lists.of(#times, function(i)
    local time = step and step * math.floor(times[i] / step + 1e-9) or times[i]
    while k < #at - 1 and at[k + 1] <= time do k = k + 1 end
    local share = (time - at[k]) / (at[k + 1] - at[k])
    if left[k] <= 0 or left[k + 1] <= 0 then return math.max(left[k] * (1 - share), 0) end
    return left[k] * math.min(left[k + 1] / left[k], 1) ^ share
  end), "the survival")
end

---The current at points of the domain. It ends at the sets' edges, so a lattice interpolates it linearly.
---@param tables skoop.Tables
---@param points skoop.Array
---@return skoop.Array
function fields.current(tables, points)
  local lattice = tables.basis.lattice
  if not lattice then return tables.basis:combine(points, tables.current, "current: the points") end
  return (core.grid_interpolate({ axes = lattice.axes, numbers = lattice.numbers, reach = 1 }, tables.current, points))
end

---The line of the current through the place between the sets where it is strongest.
---@param tables skoop.Tables
---@param sets? skoop.Set[]
---@return skoop.Array?
function fields.streamline(tables, sets)
  local basis, current = tables.basis, fields.get(tables, "current")
  if not current then return nil end
  local nodes = fields.nodes(basis)
  local lower, upper = cloud.box(nodes)
  local widths, moves = upper - lower + 1e-300, core.zeros { #lower } + 1
  for i, axis in ipairs(basis.lattice and basis.lattice.axes or {}) do
    moves[i] = axis.lower == "discrete" and 0 or 1
  end
  ---@param x skoop.Array
  ---@return skoop.Array? # a step along the current
  local function step_at(x)
    local row = x:reshape(1, #x)
    if basis.states then row = dense.rows(nodes, core.place_of_largest(-(((nodes - x) / widths) ^ 2):sum(2)), 1) end
    if basis:covers(row)[1] == 0 then return nil end
    local flow = fields.current(tables, row)[1] * moves
    local speed = (flow / widths):norm()
    return speed > 0 and flow * (STEP / speed) or nil
  end
  local q, is_free = tables.committors[2], operations.eq(owners_of(tables, sets, nodes), 0)
  local middle = nodes[core.place_of_largest(((current:t() / widths) ^ 2):sum(2) * (q * (1 - q) * is_free) ^ 2)]
  local way = { middle:totable() }
  for sign = -1, 1, 2 do
    local x = middle
    for _ = 1, MOST_STEPS do
      local first = step_at(x)
      local step = first and step_at(x + sign * first / 2)
      if not step then break end
      x = x + sign * step
      table.insert(way, sign > 0 and #way + 1 or 1, x:totable())
      local seen = basis.states and operations.floor(x + 0.5) or x
      if owners_of(tables, sets, seen:reshape(1, #x))[1] > 0 then break end
    end
  end
  return core.to_array(way, "the path")
end

---The mean of the sampled transitions that are nearest to the most central one. That of all might lie between two ways.
---@param pieces skoop.Array[]
---@return skoop.Array?
function fields.central_way(pieces)
  if #pieces == 0 then return nil end
  local dim, all = pieces[1].shape[2], core.concat(pieces, 1)
  local spreads = dense.deviations(all) + 1e-300
  local ways = core.concat(lists.of(#pieces, function(k)
    local places = operations.floor(core.range(WAY_STATES) * ((#pieces[k] - 1) / (WAY_STATES - 1)) + 0.5)
    return (core.take_rows(pieces[k], places) / spreads):reshape(1, WAY_STATES * dim)
  end), 1)
  local nearest, least = nil, math.huge
  for k = 1, #ways do
    local distances = ((ways - ways[k]) ^ 2):sum(2)
    local reach = core.quantile(distances, CENTRAL)
    if reach < least then nearest, least = operations.le(distances, reach), reach end
  end
  return dense.where(ways, nearest):mean(1):reshape(WAY_STATES, dim) * spreads
end

---@param pieces skoop.Array[]
---@param frequency number of the transitions
---@return skoop.Array? # see skoop.Tables
function fields.moves(pieces, frequency)
  return pieces[1] and core.concat(lists.of(#pieces, function(k)
    local from, to = pieces[k]:slice { 1, -2 }, pieces[k]:slice { 2 }
    return core.concat({ (from + to) / 2, (to - from) * (frequency / #pieces) }, 2)
  end), 1)
end

---The current as a sum of Gaussian kernels, of Silverman's width, round the sampled steps.
---@param moves skoop.Array
---@param components integer[]
---@param points skoop.Array
---@return skoop.Array
function fields.sampled_current(moves, components, points)
  local middles = dense.chosen_columns(moves, components)
  local steps = dense.chosen_columns(moves:slice(nil, { moves.shape[2] // 2 + 1 }), components)
  local widths = dense.deviations(middles) * (#moves) ^ (-1 / (#components + 4)) + 1e-300
  return measure.kernel_sum(middles, steps, widths, points)
end

---The law at the k-th time, as the spectrum whose stationary law it is: that has densities, marginals and plots.
---@param tables skoop.Tables
---@param k integer
---@param names? string[]
---@return skoop.Spectrum
---@return number mass what walls have not absorbed
function fields.law(tables, k, names)
  local basis = { name = "rates" }
  local points, weights
  if fields.get(tables, "laws") then
    points, weights, basis = fields.nodes(tables.basis), tables.laws[k], lists.copy(tables.basis)
    basis.law = weights / weights:sum()
    if fields.get(tables, "heights") then
      basis.law = { heights = dense.rows(tables.heights, k, 1) / weights:sum(),
        powers = tables.powers and tables.powers[k]:totable() }
    end
    setmetatable(basis, getmetatable(tables.basis))
  else
    local states = fields.get(tables, "states")[k]
    points = dense.where(states:slice(nil, { 1, -2 }), states:slice(nil, -1))
    if #points == 0 then check.fail "density: walls have absorbed all the paths by then" end
    weights = core.zeros { #points } + 1 / #states
  end
  local mass = weights:sum()
  return spectrum.new { rates = core.zeros({ 1 }, true), dt = 1, coefficients = core.zeros({ 1, 1 }, true),
    basis = basis,
    info = { names = names }, measure = { points = points, weights = weights / mass,
      values = core.zeros { 1, #points } + 1 } },
    mass
end

return fields
