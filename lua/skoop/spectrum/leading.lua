-- The leading entries of a spectrum, and how far they are from the radii that are wanted.
local dense = require "skoop.values.dense"

local leading = {}

---The entry of the constant function, if the spectrum lists it: the first whose rate cannot be told from 0.
---@param s skoop.Spectrum
---@param widest? number a radius beyond this says nothing; without it, only the first entry is considered
---@return skoop.Entry?
function leading.constant(s, widest)
  for _, entry in ipairs(s.info.absorbs and {} or s) do
    local radius = entry.error or math.huge
    local is_sharp = widest and radius <= widest or not widest and entry.index == 1 and entry.error
    if is_sharp and entry.rate:abs() <= 2 * radius + dense.ROUNDING / (s.dt or 1) then return entry end
  end
end

---The entries from the top, without the constant's, and without the second of two conjugates.
---@param s skoop.Spectrum
---@param widest? number see leading.constant
---@return skoop.Entry[]
function leading.entries(s, widest)
  local list, constant = {}, leading.constant(s, widest)
  for _, entry in ipairs(s) do
    local is_conjugate = false
    for i = entry.frequency < 0 and entry.index - 1 or 0, 1, -1 do
      is_conjugate = is_conjugate or (entry.value - s[i].value:conj()):abs() <= dense.ROUNDING
    end
    if entry ~= constant and not is_conjugate then list[#list + 1] = entry end
  end
  return list
end

---@class skoop.Standing
---@field entries skoop.Entry[] the leading ones; fewer than were asked for, if there are no more
---@field radius number the largest of their radii, and infinite if one is absent
---@field excess number the largest ratio of a radius to the one wanted
---@field step_excess number the same for the part that the integrator's step causes
---@field marked? skoop.Entry the first that is not trusted
---@field is_converged boolean
---@private

---@param s skoop.Spectrum
---@param problem skoop.Problem
---@return skoop.Standing
function leading.standing(s, problem)
  local count = problem.options.count
  local entries = leading.entries(s, problem.options.tolerance)
  local worst = #entries < count and math.huge or 0
  local standing = { entries = table.move(entries, 1, count, 1, {}), radius = worst, excess = worst, step_excess = 0 }
  for _, entry in ipairs(standing.entries) do
    local radius = entry.error or math.huge
    local sharpness = entry.decay_error and entry.decay_error > 0 and radius / entry.decay_error or 1
    local goal = math.max(problem.goal(entry.rate, sharpness), 1e-300)
    standing.radius, standing.excess = math.max(standing.radius, radius), math.max(standing.excess, radius / goal)
    standing.step_excess = math.max(standing.step_excess, (entry.step_error or 0) / goal)
    standing.marked = standing.marked or not entry.trusted and entry or nil
  end
  standing.is_converged = standing.excess <= 1 and not standing.marked
  return standing
end

---Whether the last rate that was asked for and a distinct one after it may belong the other way round.
---@param s skoop.Spectrum
---@param options { count: integer, tolerance: number? }
---@return boolean
function leading.is_order_open(s, options)
  local entries = leading.entries(s, options.tolerance)
  local last, following = entries[options.count], entries[options.count + 1]
  if not (following and last.error and following.error) then return false end
  local gap, slack = last.rate - following.rate, last.error + following.error
  return gap.re < slack and math.abs(gap.im) > slack and last.error > -last.rate.re / 10
end

---Why these entries are not converged.
---@param standing skoop.Standing
---@param problem skoop.Problem
---@return string
function leading.shortfall(standing, problem)
  local o = problem.options
  if #standing.entries < o.count then
    return ("%d of the %d eigenvalues asked for were found"):format(#standing.entries, o.count)
  elseif standing.radius == math.huge then
    return "a leading eigenvalue has no error radius"
  elseif standing.excess <= 1 then
    return ("eigenvalue %d is marked (%s)"):format(standing.marked.index, standing.marked.doubt)
  elseif o.real_tolerance then
    return ("the leading radii are %.3g times what the tolerance allows"):format(standing.excess)
  elseif o.tolerance then
    return ("the leading radii reach %.3g, not the tolerance of %g"):format(standing.radius, o.tolerance)
  end
  return ("the leading radii reach %.3g of their rates, not %g"):format(standing.excess * problem.share, problem.share)
end

return leading
