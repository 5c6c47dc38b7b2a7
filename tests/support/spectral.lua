-- Random matrices and comparisons that the specs of spectra share.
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

-- What f writes to standard error, and its result.
function support.warnings(f, ...)
  local stderr, parts = io.stderr, {}
  rawset(io, "stderr", { write = function(_, text) parts[#parts + 1] = text end })
  local ok, result = pcall(f, ...)
  rawset(io, "stderr", stderr)
  assert(ok, result)
  return table.concat(parts), result
end

function support.matrices(X, Y)
  return sk.data.matrices(X, Y, { dt = 1, snapshots = "columns" })
end

-- f(t) at t = 0, dt, ...: a row for each.
function support.sampled(f, count, dt)
  local rows = {}
  for k = 1, count do rows[k] = f((k - 1) * dt) end
  return sk.array(rows)
end

return support
