-- The terms of a fit with their radii, and whether to doubt each.
local fit = require "skoop.methods.exponentials.fit"
local series = require "skoop.records.series"

local pi = math.pi

-- A term that gains less than this many times its penalty is doubted, though it stays in the model.
local MARGINAL = 1.1

-- A term is weak below this many times its penalty, and beside another within five resolved frequencies.
local WEAK, CLUSTER = 30, 10 * pi

---Weak terms side by side in coloured noise may be a peak of that noise: each hides the noise beside the other.
---@param record skoop.Record
---@param terms skoop.Term[]
local function mark_clusters(record, terms)
  for _, a in ipairs(terms) do
    for _, b in ipairs(terms) do
      if a ~= b and a.significance < WEAK and (a.rate - b.rate):abs() * record.span < CLUSTER then
        a.fault = a.fault or "not isolated"
      end
    end
  end
end

local judge = {}

---Marks the terms that only mimic something else together.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param terms skoop.Term[]
function judge.together(record, f, terms)
  for _, term in ipairs(terms) do
    if fit.is_rounding(record, f, term.largest) then term.fault = "rounding" end
    if term.significance < MARGINAL then term.fault = term.fault or "below the noise" end
    if f.is_coloured and term.rate.im ~= 0 and series.is_slight(term.rate.im, record.span) then
      term.fault = term.fault or "record too short"
    end
  end
  if f.is_coloured then mark_clusters(record, terms) end
end

---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param inflation number of the variances, for what the fit does not know
---@return skoop.Term[] # one for each of its rates
function judge.terms(record, f, inflation)
  local is_plain = not f.is_coloured and record.y.shape[2] == 1
  local terms = fit.terms(record, f, function(k) return inflation * (is_plain and 1 or fit.standing(record, f, k)) end)
  for _, term in ipairs(terms) do
    term.significance = term.gain / fit.penalty(record, term.rate)
    if math.abs(term.rate.re) > fit.FASTEST / 2 then
      term.fault = "too brief"
    elseif term.significance < MARGINAL then
      term.fault = "below the noise"
    end
  end
  return terms
end

return judge
