-- The first domain of a lattice: the coolest paths that join all the places that the survey has found.
local Domain = require "skoop.operator.lattice.domain"
local cloud = require "skoop.survey.cloud"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"

-- Paths at temperature T visit densities down to about exp(-8 T) of the peak.
local TEMPERATURES = { 2.5, 7, 20, 60, 180 }
-- A way out that only paths hotter than this find is too rare to matter.
local TELLING = 7
-- The way from the start is drawn with this many states a step, if it lengthens no axis by more than this factor.
local BETWEEN, DETOUR = 8, 2
-- The growth of the coefficients is judged this many widths out. If there is none, the spacing stays even for so many.
local FAR, LATE_ONSET = 8, 100
-- So many of the states of paths from x0 count as typical, beside those of the wells.
local TYPICAL = 256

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
  if #domain:inside(start) > 0 then return nil end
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
---@field typical skoop.Array states
---@field pace number see skoop.Motion
---@field frequency number
---@field approach? skoop.Array see approach_of
---@field is_leaky boolean whether hotter paths leave the domain for good
---@private

---@param survey skoop.SystemSurvey
---@return skoop.Outline?
---@return skoop.Shortfall?
local function outline(survey)
  local motion, shortfall = survey:motion()
  if not motion then return nil, shortfall end
  local process, wells = survey:process(), survey:wells()
  local typical = core.concat({ cloud.some(motion.states, TYPICAL), wells }, 1)
  local bulk, domain, held, is_leaky = with_onsets(process, cloud.bulk(typical)), nil, nil, false
  for _, heat in ipairs(TEMPERATURES) do
    local states, has_escaped = survey:heated(heat)
    is_leaky = has_escaped and heat <= TELLING
    if not states or domain and cloud.has_strayed(cloud.bulk(states), bulk) then break end
    local wider = Domain.new(process, bulk, states)
    local inside = wider:inside(wells)
    if not domain or #inside > #held or wider:meets "absorb" and not domain:meets "absorb" then
      domain, held = wider, inside
    end
    if #held == #wells and (domain:meets "absorb" or not process.model:has_rule "absorb")
      and (heat >= TELLING or not survey:landscape().has_way_out) then
      break
    end
  end
  domain = domain or Domain.new(process, bulk, motion.states)
  held = held or domain:inside(wells)
  if #held < #wells then
    typical = core.concat({ cloud.some(motion.states, TYPICAL), held }, 1)
    domain = Domain.new(process, with_onsets(process, cloud.bulk(typical)), domain.cloud)
  end
  return { domain = domain, typical = typical, is_leaky = is_leaky or #held < #wells, pace = motion.pace,
    frequency = motion.frequency, approach = motion.approach and approach_of(domain, motion.approach) }
end

return outline
