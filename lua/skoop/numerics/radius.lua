-- 95% radii of estimates, real or complex, from their covariance or from independent batches.
local core = require "skoop.core"

local radius = {}

-- The 95% points of chi-square with one and with two degrees of freedom.
local ON_A_LINE, IN_THE_PLANE = 3.841, 5.991

---The 97.5% point of Student's t, by its series in 1 / freedom; the last term makes it exact at 1.
---@param freedom number|skoop.Array
---@return number|skoop.Array
function radius.student(freedom)
  local x = 1 / freedom
  return 1.96 + x * (2.372 + x * (2.823 + x * (2.556 + x * 2.995)))
end

---The radius that holds 95% of a normal error in the plane. It is exact for an error on a line and for a round one, and
---within 2% between them.
---@param xx number the variance of the real part
---@param xy number
---@param yy number
---@param freedom number the degrees of freedom of these estimates
---@return number # infinite if they have no value
function radius.of_covariance(xx, xy, yy, freedom)
  local middle = (xx + yy) / 2
  local half_gap = math.sqrt(((xx - yy) / 2) ^ 2 + xy ^ 2)
  local major, minor = middle + half_gap, math.max(middle - half_gap, 0)
  local size = radius.student(freedom) * math.sqrt(major + (IN_THE_PLANE / ON_A_LINE - 1) * minor)
  return size >= 0 and size or math.huge
end

---The radius of an error that is a sum of independent parts of mean 0, one from each batch. Where a few batches hold
---most of it, the variance is less certain: the degrees of freedom are Satterthwaite's.
---@param parts skoop.Array real or complex, whose squares add up to the variance
---@return number
function radius.of_parts(parts)
  local size = parts:norm()
  if size < 1e-75 then return 0 end
  parts = parts / size
  local re, im = parts.re, parts.im
  local freedom = 2 / math.max((parts * parts):norm() ^ 2 - 1 / #parts, 2 / (#parts - 1))
  return size * radius.of_covariance((re * re):sum(), (re * im):sum(), (im * im):sum(), freedom)
end

---The radius of the mean of independent batches of one size.
---@param values skoop.Array one from each
---@return number
function radius.of_mean(values)
  local count = #values
  return radius.of_parts((values - values:mean()) / math.sqrt(count * (count - 1)))
end

---The jackknife's radius.
---@param values skoop.Array|(number|skoop.Complex)[] the estimate without each batch in turn
---@return number
function radius.jackknife(values)
  if type(values) == "table" then values = core.to_array(values, "the estimates") end
  return radius.of_mean(values) * (#values - 1)
end

return radius
