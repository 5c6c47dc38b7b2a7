-- The basis of a spectrum whose method gave rates and no eigenfunctions.
local check = require "skoop.values.check"

local basis = { name = "rates" }

---@param method string
function basis:check(method)
  check.fail("%s: the method of this spectrum gives rates, and no eigenfunctions", method)
end

---@return table arrays
---@return table meta
function basis:pack()
  return {}, {}
end

return { basis = basis, restore = function() return basis end }
