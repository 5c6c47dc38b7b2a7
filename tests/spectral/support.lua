-- Random matrices and comparisons that the specs of this folder share.
local sk = require "skoop"
local assert = require "luassert"

local support = {}

function support.normal()
  return math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random())
end

function support.random(rows, cols, is_complex)
  local a = sk.zeros(rows * cols)
  for i = 1, #a do a[i] = support.normal() end
  a = a:reshape(rows, cols)
  return is_complex and sk.complex(a, support.random(rows, cols)) or a
end

function support.adjoint(a)
  return a:t():conj()
end

-- Numbers, complex numbers or arrays.
function support.close(expected, actual, tolerance)
  local distance = sk.array({ actual - expected }):norm()
  assert.is_true(distance <= tolerance, ("off by %g, more than %g"):format(distance, tolerance))
end

function support.fails(text, f, ...)
  local ok, message = pcall(f, ...)
  assert.is_false(ok)
  assert.matches(text, message, 1, true)
end

return support
