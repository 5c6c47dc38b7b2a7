-- Which eigenvalue of one list is which of another.
local core = require "skoop.core"

local match = {}

---Pairs the items of two lists one to one, the cheapest pairs first. Ties go to the earlier items.
---@param count integer of the first list
---@param other_count integer
---@param cost fun(i: integer, j: integer): number? nil where the two cannot be a pair
---@return table<integer, integer> partners for each item of the first list that has one, its place in the second
function match.pairs(count, other_count, cost)
  local offers = {}
  for i = 1, count do
    for j = 1, other_count do
      local price = cost(i, j)
      if price then offers[#offers + 1] = { i = i, j = j, price = price, place = #offers } end
    end
  end
  table.sort(offers, function(a, b)
    if a.price ~= b.price then return a.price < b.price end
    return a.place < b.place
  end)
  local partners, is_taken = {}, {}
  for _, offer in ipairs(offers) do
    if not (partners[offer.i] or is_taken[offer.j]) then
      partners[offer.i] = offer.j
      is_taken[offer.j] = true
    end
  end
  return partners
end

---The place of the value that is nearest to a given one.
---@param values skoop.Array not empty
---@param value number|skoop.Complex
---@return integer
function match.nearest(values, value)
  return core.place_of_largest(-(values - value):abs())
end

return match
