-- The verdict on one random system:
--   right     the rates that were asked for are there, trusted, and as precise as asked
--   declined  one is missing, marked or imprecise, and nothing false is claimed
--   wrong     a trusted rate is more than three radii from the truth, or a converged answer lacks a leading rate
local leading = require "skoop.spectrum.leading"

local RADII = 3

-- Gives the verdict, a remark, and the error of each trusted rate in units of its radius.
return function(family, seed)
  math.randomseed(seed, #family.name)
  local case, rates, misses = family.draw(), {}, {}
  for _, rate in ipairs(case.rates) do rates[#rates + 1] = rate.im >= -1e-9 and rate or nil end
  table.sort(rates, function(a, b) return a.re > b.re end)
  local s = case.system:spectrum { x0 = case.x0, count = case.count, seed = seed }
  local entries, floor = leading.entries(s), case.floor or rates[#rates].re
  local function radius_of(entry) return (entry.error or math.huge) + (case.exact or 1e-8) * entry.rate:abs() end
  for _, entry in ipairs(entries) do
    if entry.trusted and entry.rate.re - RADII * radius_of(entry) > floor then
      local miss = math.huge
      for _, rate in ipairs(rates) do miss = math.min(miss, (rate - entry.rate):abs() / radius_of(entry)) end
      misses[#misses + 1] = miss
      if miss > RADII then return "wrong", ("%s is %.1f radii from any rate"):format(entry, miss), misses end
    end
  end
  for k = 1, case.count do
    local entry = entries[k]
    local remark = ("rate %d is %s; it gives %s"):format(k, rates[k], entry)
    if not entry or math.abs(entry.rate.re - rates[k].re) > RADII * radius_of(entry) then
      return s.info.converged and "wrong" or "declined", remark, misses
    end
    if not entry.trusted or entry.error > case.share * entry.rate:abs() then return "declined", remark, misses end
  end
  return "right", "", misses
end
