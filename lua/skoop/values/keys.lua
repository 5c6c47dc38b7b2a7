-- The keys of any table or value.
local keys = {}

local RANK_OF_TYPE = { number = 1, string = 2, boolean = 3 }

---@param a any
---@param b any
---@return boolean
local function is_before(a, b)
  local rank_a, rank_b = RANK_OF_TYPE[type(a)] or 4, RANK_OF_TYPE[type(b)] or 4
  if rank_a ~= rank_b then return rank_a < rank_b end
  if rank_a == 3 then return b and not a end
  return rank_a < 3 and a < b
end

---A table's own keys in an order that every process agrees on: numbers, strings, booleans, and then any others.
---@param t table
---@param is_wanted? fun(key: any): any
---@return any[]
function keys.sorted(t, is_wanted)
  local list = {}
  for key in next, t do
    if not is_wanted or is_wanted(key) then list[#list + 1] = key end
  end
  table.sort(list, is_before)
  return list
end

---Indexes any value without an error.
---@param value any
---@param key any
---@return any
function keys.read(value, key)
  local ok, found = pcall(function() return value[key] end)
  if ok then return found end
  return nil
end

return keys
