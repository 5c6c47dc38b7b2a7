-- The modes of one lattice, each with a radius from how it moved since the lattice before.
local core = require "skoop.core"

-- A radius is this many times the error that the observed convergence predicts.
local SAFETY = 3
-- No order of convergence is believed to be below this.
local LEAST_ORDER = 0.5
-- Roughness below this share of a move did not cause it, and says nothing of the convergence.
local UNSEEN = 1e-4
-- Frequencies within this share of half the forcing's are taken to be that: a negative multiplier.
local HALF_TURN = 1e-4
-- A map's eigenvalue below this is rounding.
local LEAST_VALUE = 1e-12

---Errors are in the units of `raw`.
---@class skoop.GridMode
---@field index integer its row among the level's eigenvectors
---@field raw skoop.Complex the matrix's rate; for a map, the eigenvalue less 1
---@field rate skoop.Complex
---@field unit number the change of `rate` for one of `raw`
---@field is_counted boolean false for the first of two conjugates
---@field roughness number[] by axis
---@field move number since the level before
---@field step? { move: number, ratio: number } the last refinement: its move, and the ratio of the spacings
---@field order? number of the convergence
---@field spacing_error number
---@field least_error number the floor that the roughness sets to that
---@field edge_error number
---@field edge_gain? number the factor by which that fell
---@field rounding number
---@field shares skoop.Array of the nodes in `edge_error`
---@private

-- Convergence below this order shows coefficients that are not smooth.
local modes = { SLOW_ORDER = 3 }

---@param list number[]
---@return number
local function sum(list)
  local total = 0
  for _, value in ipairs(list) do total = total + value end
  return total
end

---@param process skoop.Process
---@param raw skoop.Complex
---@return skoop.Complex rate
---@return number unit
local function rate_of(process, raw)
  if not process.is_map then return raw, 1 end
  local value = raw + 1
  local growth = raw:abs() < 1e-6 and (raw - raw * raw / 2).re or math.log(value:abs())
  return core.complex(growth, raw.im == 0 and value.re < 0 and math.pi or value:arg()) / process.dt,
    1 / (value:abs() * process.dt)
end

---Half the angular frequency of the forcing. A rate and those that differ from it by twice this are one multiplier.
---@param process skoop.Process
---@return number
function modes.half_turn(process)
  return process.clock and math.pi / process.model.period or math.huge
end

---@param level skoop.GridLevel
---@return skoop.GridMode[]
function modes.of(level)
  local found, list, half = level.modes, {}, modes.half_turn(level.process)
  for k, raw in ipairs(found.rates) do
    local rate, unit = rate_of(level.process, raw)
    local turn = rate.im / half
    if turn > HALF_TURN - 1 and turn < 1 + HALF_TURN and unit * level.process.dt < 1 / LEAST_VALUE
      or not level.process.is_map and half == math.huge then
      local mode = { index = k, raw = raw, rate = rate, unit = unit, is_counted = raw.im <= 0 or turn > 1 - HALF_TURN,
        rounding = found.errors[k], roughness = level:roughness(k), move = math.huge, spacing_error = math.huge }
      if turn > 1 - HALF_TURN then mode.rate = core.complex(rate.re, half) end
      mode.edge_error, mode.shares = level:edge_error(k)
      list[#list + 1] = mode
    end
  end
  return list
end

---@class skoop.GridScheme
---@field order integer of the stencils
---@field roughness number the multiple of a mode's roughness that its error is believed to reach
---@field is_blind boolean whether there are errors that roughness does not show: those of a quadrature
---@private

---The error that the spacing leaves is the move, over the factor by which the refinement lowered it, less 1. The
---roughness shows that factor, and is also a floor, since two lattices may agree by luck.
---@param mode skoop.GridMode
---@param before skoop.GridMode
---@param ratio number of the spacings
---@param scheme skoop.GridScheme
local function judge(mode, before, ratio, scheme)
  local move, last = mode.move, before.step
  local gain, is_exact = before.least_error / mode.least_error, move <= mode.rounding + before.rounding
  local is_blind = scheme.is_blind or not is_exact and before.least_error < UNSEEN * move
  local order = gain > 0 and not is_exact and before.least_error >= UNSEEN * move
    and math.min(math.log(gain, ratio), scheme.order + 1) or scheme.order
  mode.step = { move = move, ratio = ratio }
  if (order < modes.SLOW_ORDER or is_blind) and not last then
    order = LEAST_ORDER
  elseif order < modes.SLOW_ORDER or is_blind then
    -- With an error of c h^p, two moves are in the ratio (r1^p - 1) / (1 - r2^-p).
    while not is_exact and order > LEAST_ORDER and (last.ratio ^ order - 1) / (1 - ratio ^ -order) * move > last.move do
      order = order - 0.25
    end
    -- Beside a discontinuity the error also jumps about, with the place of that between two nodes.
    if order < modes.SLOW_ORDER then move = math.max(move, last.move / last.ratio ^ math.max(order, LEAST_ORDER)) end
  end
  mode.order = math.max(order, LEAST_ORDER)
  mode.spacing_error = math.max(SAFETY * move / (ratio ^ mode.order - 1), mode.least_error)
end

---Pairs each mode with the nearest one left of the level before, and judges it by that.
---@param list skoop.GridMode[]
---@param earlier skoop.GridMode[]
---@param ratio number of the spacings; 1 if the domain grew instead
---@param scheme skoop.GridScheme
function modes.compare(list, earlier, ratio, scheme)
  local pairings, taken = {}, {}
  for _, mode in ipairs(list) do
    mode.least_error = scheme.roughness * sum(mode.roughness)
    for _, before in ipairs(earlier) do
      pairings[#pairings + 1] = { mode, before, gap = (mode.raw - before.raw):abs(), place = #pairings }
    end
  end
  table.sort(pairings, function(a, b) return a.gap < b.gap or a.gap == b.gap and a.place < b.place end)
  for _, pairing in ipairs(pairings) do
    local mode, before = pairing[1], pairing[2]
    if not (taken[mode] or taken[before]) then
      taken[mode], taken[before], mode.move = true, true, pairing.gap
      mode.edge_gain = before.edge_error / mode.edge_error
      if ratio > 1 then
        judge(mode, before, ratio, scheme)
      elseif mode.move <= before.spacing_error + 10 * before.edge_error then
        mode.step, mode.order = before.step, before.order
        mode.spacing_error = math.max(before.spacing_error, mode.least_error)
      end
    end
  end
end

---How many of the modes it takes to count so many; nil if there are too few.
---@param list skoop.GridMode[]
---@param count integer
---@return integer?
function modes.span(list, count)
  for k, mode in ipairs(list) do
    count = count - (mode.is_counted and 1 or 0)
    if count == 0 then return k end
  end
  return nil
end

---@param mode skoop.GridMode
---@return number in the units of its rate
function modes.radius(mode)
  return (mode.spacing_error + mode.edge_error + mode.rounding) * mode.unit
end

return modes
