-- The first domain of a lattice: the coolest paths that join all the places that the survey has found.
local Domain = require "skoop.operator.lattice.domain"
local cloud = require "skoop.survey.cloud"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

-- Paths at temperature T visit densities down to about exp(-8 T) of the peak.
local TEMPERATURES = { 2.5, 7, 20, 60, 180 }
-- Where the system's own paths miss a well, the way there leads through the tails, and its rate depends on states well
-- above the pass. The coolest paths then have this heat, and the spacing stays even for as many widths.
local OVER_A_PASS = 4
-- A way out that only paths hotter than this find is too rare to matter.
local TELLING = 7
-- The way from the start is drawn with this many states a step, if it lengthens no axis by more than this factor.
local BETWEEN, DETOUR = 8, 2
-- The growth of the coefficients is judged this many widths out. If there is none, the spacing stays even for so many.
local FAR, LATE_ONSET = 8, 100
-- So many of the states of paths from x0 count as typical, beside those of the wells.
local TYPICAL = 256
-- A place that no paths reach is joined to the rest by so many states, which leaves no gap of a margin's width.
local BRIDGE = 32

---The spacing may grow in proportion to the distance only where the coefficients keep up. Under a bounded drift, wide
---cells would be so slow to cross that they gave leading rates of their own.
---@param process skoop.Process
---@param bulk number[][] gains the `onsets`
---@return skoop.GridBulk[]
local function with_onsets(process, bulk)
  local centre = lists.of(#bulk, function(i) return (bulk[i][1] + bulk[i][2]) / 2 end)
  for i, ends in ipairs(bulk) do
    ends.onsets = lists.of(2, function(side)
      ---@param widths number
      ---@return number rate at which a distance is crossed there
      ---@return number diffusion
      local function crossing(widths)
        local state, distance = lists.copy(centre), widths * (ends[2] - ends[1])
        state[i] = state[i] + (2 * side - 3) * distance
        local values = process:coefficients(core.to_array({ state }, "state"))[1]
        return math.abs(values[i]) / distance + values[i * #bulk + i] / distance ^ 2, values[i * #bulk + i]
      end
      local near, diffusion = crossing(1)
      return diffusion > 0 and crossing(FAR) < near * 2 / FAR and LATE_ONSET or 1
    end)
  end
  return bulk
end

---The states that join the start to a domain, if it lies outside and they cost few nodes: a forecast may begin there.
---@param domain skoop.Domain
---@param path skoop.Array from the start
---@return skoop.Array?
local function approach_of(domain, path)
  local start = core.to_array({ domain.process.start }, "x0")
  if domain:holds(start)[1] == 1 then return nil end
  if domain.process.dim == 1 then return start end
  path = core.concat({ start, path }, 1)
  local shares = (core.range(BETWEEN) / BETWEEN):reshape(BETWEEN, 1, 1)
  local states = cloud.flat(path:slice { 1, -2 } * (1 - shares) + path:slice { 2 } * shares)
  for i, span in ipairs(domain:with(states).spans) do
    if span.length > DETOUR * domain.spans[i].length or not span.scale then return nil end
  end
  return not domain.process.is_map and states or nil
end

---@class skoop.Outline
---@field domain skoop.Domain
---@field inner? skoop.Domain the part of it that joins the wells, where a slow mode may live however low the density
---@field typical skoop.Array states
---@field settled? skoop.Array those of them that are at an attractor, and not just at a bottleneck
---@field pace number see skoop.Motion
---@field frequency number
---@field approach? skoop.Array see approach_of
---@field is_leaky? boolean whether hotter paths leave the domain for good
---@field partial? skoop.Outline one without the places that no paths reached, and that may be too costly to join
---@field omitted? skoop.Array of such a one, a state that it lacks
---@private

---Straight ways from some states to the nearest of others.
---@param states skoop.Array
---@param others skoop.Array
---@param bulk skoop.GridBulk[]
---@return skoop.Array
local function bridges(states, others, bulk)
  local widths = core.to_array(lists.of(#bulk, function(i) return bulk[i][2] - bulk[i][1] + 1e-300 end), "bulk")
  local shares = (core.range(BRIDGE) / BRIDGE):reshape(BRIDGE, 1)
  states, others = cloud.some(states, BRIDGE), cloud.some(others, TYPICAL)
  return core.concat(lists.of(#states, function(k)
    local nearest = others[core.place_of_largest(-(((others - states[k]) / widths) ^ 2):sum(2))]
    return states[k] * (1 - shares) + nearest * shares
  end), 1)
end

---@param survey skoop.SystemSurvey
---@param bulk skoop.GridBulk[]
---@param least_heat number
---@param has_passage boolean
---@return skoop.Domain inner that of the coolest paths that visit as many wells as any do, and a wall that absorbs
---@return skoop.Domain outer that of paths of the least heat, if it is the wider
---@return boolean is_leaky
local function heated_domains(survey, bulk, least_heat, has_passage)
  local process, wells = survey:process(), survey:wells()
  local inner, outer, held, is_leaky, was_cool = nil, nil, 0, false, true
  for k, heat in ipairs(TEMPERATURES) do
    if k == 1 and has_passage then heat = OVER_A_PASS end
    local states, has_escaped = survey:heated(heat)
    is_leaky = has_escaped and heat <= TELLING
    if not states or inner and cloud.has_strayed(cloud.bulk(states), bulk) then break end
    local wider = Domain.new(process, bulk, states)
    local inside = wider:holds(wells):sum()
    if not inner or inside > held or wider:meets "absorb" and not inner:meets "absorb" then
      inner, held = wider, inside
    end
    if was_cool or inner == wider then outer = wider end
    was_cool = heat < least_heat
    local is_whole = held == #wells and (inner:meets "absorb" or not process.model:has_rule "absorb")
    if is_whole and not was_cool and (heat >= TELLING or not survey:landscape().has_way_out) then break end
  end
  inner = inner or Domain.new(process, bulk, survey:motion().states)
  return inner, outer or inner, is_leaky
end

---@param survey skoop.SystemSurvey
---@param degree? number about that of the last eigenfunction that is wanted, along one axis
---@return skoop.Outline?
---@return skoop.Shortfall?
local function outline(survey, degree)
  local motion, shortfall = survey:motion()
  if not motion then return nil, shortfall end
  local process, wells = survey:process(), survey:wells()
  local cold = cloud.some(motion.states, TYPICAL)
  local typical = core.concat({ cold, wells }, 1)
  local bulk = with_onsets(process, cloud.bulk(typical))
  local has_passage = process.dim > 1 and Domain.new(process, bulk, motion.states):holds(wells):min() == 0
  if has_passage then
    for _, ends in ipairs(bulk) do
      for side = 1, 2 do ends.onsets[side] = math.max(ends.onsets[side], OVER_A_PASS) end
    end
  end
  -- The k-th mode of a harmonic well lives out to a density of exp(-2 k), and that of a square-root process
  -- twice as far.
  local inner, domain, is_leaky = heated_domains(survey, bulk, (degree or 1) / 2, has_passage)
  local settled = cold
  for _, attractor in ipairs(survey:landscape().attractors) do settled = core.concat({ settled, attractor.warm }, 1) end
  local found = { domain = domain, inner = inner, typical = typical, settled = settled, is_leaky = is_leaky,
    pace = motion.pace, frequency = motion.frequency }
  local is_held = domain:holds(wells)
  if is_held:min() == 0 then
    local omitted, partial = dense.where(wells, 1 - is_held), lists.copy(found)
    partial.typical = core.concat({ cold, dense.where(wells, is_held) }, 1)
    partial.domain = Domain.new(process, with_onsets(process, cloud.bulk(partial.typical)), domain.cloud)
    partial.omitted = omitted[1]
    found.partial = partial
    local ways = bridges(omitted, domain.cloud, bulk)
    found.domain, found.inner = domain:with(ways), inner:with(ways)
  end
  found.approach = motion.approach and approach_of(found.domain, motion.approach)
  return found
end

return outline
