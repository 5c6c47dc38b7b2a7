-- What the specs of the engine share.
local sk = require "skoop"

local support = {}

---Runs f, and returns what it wrote to standard error, then its results.
function support.warnings_of(f)
  local original, texts = io.stderr, {}
  rawset(io, "stderr", { write = function(_, ...) texts[#texts + 1] = table.concat { ... } end })
  local results = table.pack(pcall(f))
  rawset(io, "stderr", original)
  assert(results[1], results[2])
  return table.concat(texts), table.unpack(results, 2, results.n)
end

---The message of the error that f raises.
function support.error_of(f, ...)
  local ok, message = pcall(f, ...)
  assert(not ok, "expected an error")
  return message
end

---The largest difference between two arrays or nested lists of one shape.
function support.distance(a, b)
  a, b = sk.array(a), sk.array(b)
  assert(table.concat(a.shape, " ") == table.concat(b.shape, " "), "the shapes differ")
  return (a - b):abs():max()
end

---A seeded source of whole numbers from 1 to n, or without n of floats in (0, 1), apart from math.random.
function support.generator(seed)
  return function(n)
    seed = seed * 6364136223846793005 + 1442695040888963407
    return n and (seed >> 33) % n + 1 or ((seed >> 12) + 0.5) / 2 ^ 52
  end
end

function support.van_der_pol()
  return sk.sde {
    dim = 2, params = { mu = 0.3, eps = 0.005 },
    drift = function(x, p) return { x[2], p.mu * (1 - x[1] ^ 2) * x[2] - x[1] } end,
    diffusion = function(_, p) return { 0, math.sqrt(2 * p.eps) } end,
  }
end

function support.brownian(dim)
  return sk.sde { dim = dim, drift = function() return sk.zeros(dim) end, diffusion = 1 }
end

return support
