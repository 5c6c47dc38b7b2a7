-- A delay equation as a Markov process with more coordinates. The history between two delays is a few Legendre
-- polynomials. Their coefficients m follow the upwind Galerkin form of the transport along the history,
--   length dm_i / dt = (2 i + 1) ((-1)^i (u - sum over j <= i of (-1)^j m_j) - sum over j > i of m_j),
-- so that the value at the far end, the sum of the m_j, is the input u through the (n - 1, n) Pade approximant of the
-- delay. A map needs no approximation: its history is its last states.
local bounds = require "skoop.engine.bounds"
local core = require "skoop.core"
local delays = require "skoop.engine.delays"
local extended = require "skoop.engine.extended"
local labels = require "skoop.values.labels"
local lists = require "skoop.engine.lists"
local tracks = require "skoop.engine.delays.tracks"

local operations = core.operations

local embedding = {}

---A stretch of one signal's history, between two of the delays at which it is read.
---@class skoop.Stretch
---@field axis integer
---@field wave? function cos or sin, if the signal is that of an angle
---@field from number
---@field to number
---@field near? integer the places of those two among the delays
---@field far integer
---@field first integer its first coordinate
---@field order integer and how many it has
---@private

---The stretches of all signals, each signal's in order, but for their coordinates.
---@param model skoop.Model
---@return skoop.Stretch[]
function embedding.stretches(model)
  local used, all = tracks.used(model), {}
  for i = 1, model.dim do
    local ends, lower = {}, model.bounds[i].lower
    for k, delay in ipairs(model.delays) do
      if used[(k - 1) * model.dim + i] then table.insert(ends, { place = k, delay = delay }) end
    end
    table.sort(ends, function(a, b) return a.delay < b.delay or a.delay == b.delay and a.place < b.place end)
    local is_angle = lower and lower.rule == "wrap" and not model.traits.is_discrete
    for _, wave in ipairs(is_angle and { operations.cos, operations.sin } or { false }) do
      for k, far in ipairs(ends) do
        local near = ends[k - 1] or { delay = 0 }
        if far.delay > near.delay then
          table.insert(all, { axis = i, wave = wave or nil, from = near.delay, to = far.delay, near = near.place,
            far = far.place })
        end
      end
    end
  end
  return all
end

---The signal that a stretch carries, at a state.
---@param model skoop.Model
---@param stretch skoop.Stretch
---@param x any the coordinate, or an array of its values
---@return any
function embedding.signal(model, stretch, x)
  if not stretch.wave then return x end
  local bound = model.bounds[stretch.axis]
  return stretch.wave(x * (2 * math.pi / (bound.upper.at - bound.lower.at)))
end

---@param model skoop.Model
---@param stretch skoop.Stretch
---@param x any[]
---@return any # the signal at its far end
local function far_end(model, stretch, x)
  local sum = x[stretch.first + stretch.order - 1]
  if model.traits.is_discrete then return sum end
  for j = stretch.order - 2, 0, -1 do sum = sum + x[stretch.first + j] end
  return sum
end

---The past as a kernel takes it.
---@param model skoop.Model
---@param stretches skoop.Stretch[]
---@param x any[]
---@return any[]
local function past_of(model, stretches, x)
  local past = {}
  for _, delay in ipairs(model.delays) do
    local state = table.move(x, 1, model.dim, 1, {})
    for _, stretch in ipairs(stretches) do
      if stretch.to == delay then
        local i, value = stretch.axis, far_end(model, stretch, x)
        if stretch.wave == operations.sin then
          value = operations.atan2(value,
            state[i]) * ((model.bounds[i].upper.at - model.bounds[i].lower.at) / (2 * math.pi))
        end
        state[i] = model.traits.is_counted and operations.max(value, 0) or value
      end
    end
    past = lists.joined(past, bounds.within(model, state))
  end
  return past
end

---The speeds of the added coordinates; for a map, their next values.
---@param model skoop.Model
---@param stretches skoop.Stretch[]
---@param x any[]
---@param times number[] the delays, which may have moved with the parameters
---@return any[]
local function transport(model, stretches, x, times)
  local values = {}
  for k, stretch in ipairs(stretches) do
    local m, n = table.move(x, stretch.first, stretch.first + stretch.order - 1, 0, {}), stretch.order
    local u = stretch.from > 0 and far_end(model, stretches[k - 1], x)
      or embedding.signal(model, stretch, x[stretch.axis])
    local length = times[stretch.far] - (times[stretch.near] or 0)
    -- The sums of m_j over j > i, and of (-1)^j m_j over j <= i.
    local above, alternating = { [n - 1] = 0 }, 0
    for i = n - 2, 0, -1 do above[i] = above[i + 1] + m[i + 1] end
    for i = 0, n - 1 do
      local sign = i % 2 == 0 and 1 or -1
      alternating = alternating + sign * m[i]
      if model.traits.is_discrete then
        table.insert(values, m[i - 1] or u)
      else
        table.insert(values, (sign * (u - alternating) - above[i]) * ((2 * i + 1) / length))
      end
    end
  end
  return values
end

---The Markov process whose added coordinates are those of the stretches.
---@param system skoop.System
---@param model skoop.Model of it
---@param stretches skoop.Stretch[] with their orders; their first coordinates are set here
---@return skoop.System
function embedding.system(system, model, stretches)
  local dim, names = model.dim, lists.of(model.dim, function(i) return labels.of(model.names, i) end)
  for _, stretch in ipairs(stretches) do
    stretch.first, dim = dim + 1, dim + stretch.order
    for j = 1, stretch.order do names[stretch.first + j - 1] = ("past of %s (%d)"):format(names[stretch.axis], j) end
  end
  return extended(system, model, {
    dim = dim, names = names,
    supplies = function(x) return past_of(model, stretches, x) end,
    speeds = function(x, p) return transport(model, stretches, x, delays.of(system, p)) end,
  })
end

return embedding
