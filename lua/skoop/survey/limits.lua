-- The limits that a process keeps to without being told: where its noise vanishes, its drift has a pole, or its
-- callbacks have no value.
local Process = require "skoop.survey.process"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local quadrature = require "skoop.engine.quadrature"

-- No scale is known yet, so the distances from the start run through these powers of 2.
local LEAST_POWER, GREATEST_POWER = -90, 50
-- A bracket shrinks 16-fold at each zoom, down to rounding.
local SAMPLES, ZOOMS = 32, 14
-- A limit is judged from this share of its distance from the start, and from twice that.
local NEAR = 1e-7
-- A coefficient vanishes at a limit if it grows by this factor from the one place to the other; by 2, linearly.
local VANISHING, LINEAR = 1.2, 0.1
-- Nodes of the rule that shows whether a jump can cross a limit; for a normal law, out to 5.8 deviations.
local JUMP_NODES = 13

---@param value number
---@return boolean
local function is_finite(value) return value - value == 0 end

---@param process skoop.Process
---@param axis integer
---@param bases number[][] states
---@param places number[] each takes the place of the coordinate in each state
---@return skoop.Array
local function states_at(process, axis, bases, places)
  local columns, frame = {}, core.zeros { #bases, #places, 1 }
  local given = core.to_array(bases, "states"):reshape(#bases, 1, process.dim)
  for i = 1, process.dim do
    columns[i] = frame + (i == axis and dense.column(core.to_array(places, "places"))
      or given:slice(nil, nil, { i, i }))
  end
  return core.concat(columns, 3):reshape(#bases * #places, process.dim)
end

---The drift and the diffusion of one coordinate; the latter is NaN where any coefficient has no value.
---@param process skoop.Process
---@param axis integer
---@param bases number[][]
---@param places number[]
---@return number[] b
---@return number[] a
local function probe(process, axis, bases, places)
  local values = process:coefficients(states_at(process, axis, bases, places))
  return values:slice(nil, axis):totable(),
    (values:slice(nil, axis * process.dim + axis) + (values - values):sum(2)):totable()
end

---Places from the start outwards, at distances that grow geometrically, up to a known limit.
---@param process skoop.Process
---@param axis integer
---@param side 1|2
---@param step number of the power
---@return number[]
local function ray(process, axis, side, step)
  local start, sign, limit = process.start[axis], 2 * side - 3, process.limits[axis][side]
  local places = { start }
  for power = LEAST_POWER, GREATEST_POWER, step do
    local place = start + sign * 2 ^ power
    if limit and (place - limit.at) * sign >= 0 then break end
    if 2 ^ power > NEAR * math.abs(start) then places[#places + 1] = place end
  end
  return places
end

---The start, and states that differ from it in one other coordinate.
---@param process skoop.Process
---@param axis integer
---@return number[][]
local function transversals(process, axis)
  local bases = { process.start }
  for i, limits in ipairs(process.limits) do
    for _, place in ipairs(i == axis and {} or limits.values
      or lists.joined(ray(process, i, 1, 3), ray(process, i, 2, 3))) do
      bases[#bases + 1] = lists.copy(process.start)
      bases[#bases][i] = place
    end
  end
  return bases
end

-- What marks a limit, going outwards: each gives the index of the first sample past it, or nil.
local SIGNS = {
  -- The callbacks have no value.
  function(_, a)
    for k = 2, #a do
      if not is_finite(a[k]) then return k end
    end
  end,
  -- The noise is least, or has gone.
  function(_, a)
    for k = 2, #a - 1 do
      if a[k] < a[k - 1] * 0.75 and a[k + 1] >= a[k] then return k end
    end
  end,
  -- The drift turns outwards.
  function(b, _, sign)
    for k = 2, #b do
      if b[k - 1] * sign < 0 and b[k] * sign >= 0 then return k end
    end
  end,
}

---The first place along a ray that shows a sign, to rounding.
---@param process skoop.Process
---@param axis integer
---@param sign integer
---@param find function of SIGNS
---@param places number[]
---@param k integer what it gives for these
---@return number
local function zoom(process, axis, sign, find, places, k)
  local width = math.abs(places[k] - process.start[axis])
  for _ = 1, ZOOMS do
    local from, to = places[k - 1], places[k + 1] or places[k]
    local finer = lists.of(SAMPLES + 2, function(j) return from + (to - from) * (j - 1) / SAMPLES end)
    local b, a = probe(process, axis, { process.start }, finer)
    local found = find(b, a, sign)
    if not found then break end
    places, k = finer, found
  end
  return math.abs(places[k - 1]) < 1e-10 * width and 0 or places[k - 1]
end

---Whether a jump from one of the states leads beyond a place.
---@param process skoop.Process
---@param axis integer
---@param sign integer
---@param at number
---@param states skoop.Array
---@return boolean
local function is_jumped(process, axis, sign, at, states)
  for _, jump in ipairs(process.jumps) do
    local rules = lists.of(#jump.noise, function(j) return quadrature.rule(jump.noise[j], JUMP_NODES).values end)
    local beyond = Process.tabulator(process.dim, function(graph, x)
      local depths = {}
      for corner = 0, (1 << math.min(#rules, 3)) - 1 do
        local w = lists.of(#rules, function(j)
          return (corner >> (j - 1) % 3 & 1 == 0 and math.min or math.max)(table.unpack(rules[j]))
        end)
        depths[#depths + 1] = (process:aim(graph, jump, x, w)[axis] - at) * sign * process:rate(graph, jump, x)
      end
      return depths
    end)(states)
    if core.operations.lt(0, beyond):sum() > 0 then return true end
  end
  return false
end

---The rule of a place, if it is a limit whatever the other coordinates are.
---@param process skoop.Process
---@param axis integer
---@param sign integer
---@param at number
---@return string?
local function rule_at(process, axis, sign, at)
  local bases, start = transversals(process, axis), process.start[axis]
  local gap = NEAR * (start ~= at and math.max(math.abs(start - at), math.abs(at)) or math.max(math.abs(at), 1))
  local places = { at - sign * gap, at - 2 * sign * gap, at + sign * gap }
  local b, a = probe(process, axis, bases, places)
  local holds, is_void, is_natural, has_values, is_noisy = true, true, false, false, false
  for k = 1, #a, 3 do
    local inward, growth = -sign * b[k], a[k + 1] / a[k]
    is_void = is_void and not is_finite(a[k + 2])
    if is_finite(a[k]) and is_finite(a[k + 1]) then
      local is_still = inward == 0 or b[k + 1] / b[k] > VANISHING
      local vanishes = a[k] == 0 or growth > VANISHING
      -- Under noise that stays, only a pole keeps paths off: that of a Bessel process in two dimensions or more.
      holds = holds and (vanishes and (inward > 0 or is_still) or inward * gap >= 0.99 * a[k]
        and b[k] / b[k + 1] > VANISHING)
      is_natural = is_natural or math.abs(growth - 2) < LINEAR or vanishes and not is_still
        and b[k] / b[k + 1] < VANISHING
      has_values, is_noisy = true, is_noisy or a[k] > 0
    end
  end
  local inside = #process.jumps > 0 and lists.joined({ places[1] }, ray(process, axis, (3 - sign) // 2, 2))
  if holds and has_values and not (inside
    and is_jumped(process, axis, sign, at, states_at(process, axis, bases, inside))) then
    -- Without noise, paths drift right up to a limit from which jumps take them back.
    local is_left = inside and not is_noisy
      and is_jumped(process, axis, -sign, at - sign * gap / math.sqrt(NEAR), states_at(process, axis, bases, { at }))
    return (is_natural or is_left) and "natural" or "singular"
  end
  return is_void and "void" or nil
end

---@param process skoop.Process
---@param axis integer
---@param side 1|2
---@return skoop.Limit?
local function limit_of(process, axis, side)
  local sign, start, places = 2 * side - 3, process.start[axis], ray(process, axis, side, 0.5)
  local b, a = probe(process, axis, { process.start }, places)
  local wall, candidates = process.limits[axis][side], { start * sign <= 0 and 0 or nil }
  for _, find in ipairs(SIGNS) do
    local k = find(b, a, sign)
    candidates[#candidates + 1] = k and zoom(process, axis, sign, find, places, k)
  end
  table.sort(candidates, function(u, v) return u * sign < v * sign end)
  for _, at in ipairs(candidates) do
    local rule = (not wall or at * sign < wall.at * sign) and rule_at(process, axis, sign, at)
    if rule then return { at = at, rule = rule } end
  end
  -- A wall that paths cannot reach has nothing to do.
  return wall and rule_at(process, axis, sign, wall.at) == "singular" and { at = wall.at, rule = "singular" } or nil
end

---Adds to a process the limits that it has of itself.
---@param process skoop.Process
local function find_edges(process)
  -- One coordinate's limit may hold only within another's.
  for _ = 1, process.model.dim do
    local is_changed = false
    for axis = 1, process.model.dim do
      local limits = process.limits[axis]
      for side = 1, limits.values and 0 or 2 do
        local old = limits[side]
        local new = (not old or old.sign and old.rule ~= "wrap") and limit_of(process, axis, side)
        limits[side], is_changed = new or old, is_changed or new
      end
    end
    if not is_changed then break end
  end
end

return find_edges
