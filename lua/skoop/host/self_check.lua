-- Small problems with known answers, for the BLAS kernel and the instruction set that this machine has chosen.
local lists = require "skoop.engine.lists"

local sk -- the public table, which the caller gives

---@param rows integer
---@param cols integer
---@param entry fun(i: integer, j: integer): any
---@return any[][]
local function tabulate(rows, cols, entry)
  return lists.of(rows, function(i) return lists.of(cols, function(j) return entry(i, j) end) end)
end

---Whole entries make every sum exact. The odd sizes reach the kernel's edge cases as well as its main loop.
---@param unit number|skoop.Complex
---@return number error
local function product(unit)
  local m, k, n = 131, 97, 113
  local a = tabulate(m, k, function(i, j) return (i * 7 + j * j) % 11 - 5 end)
  local b = tabulate(k, n, function(i, j) return (i * i + j * 3) % 13 - 6 end)
  local plain = tabulate(m, n, function(i, j)
    local sum = 0
    for l = 1, k do sum = sum + a[i][l] * b[l][j] end
    return sum
  end)
  return (sk.linalg.matmul(sk.array(a) * unit, sk.array(b) * unit) - sk.array(plain) * (unit * unit)):norm()
end

---The second difference matrix, and its eigenvalues 2 + 2 cos(k pi / (n + 1)), which are also its singular values.
---@return skoop.Array matrix
---@return skoop.Array spectrum
local function second_difference()
  local n = 90
  return sk.array(tabulate(n, n, function(i, j) return i == j and 2 or math.abs(i - j) == 1 and -1 or 0 end)),
    2 + 2 * sk.cos(sk.linspace(1, n, n) * math.pi / (n + 1))
end

---@return number error
local function singular_values()
  local matrix, spectrum = second_difference()
  return (select(2, sk.linalg.svd(matrix)) - spectrum):norm()
end

---@return number error
local function eigenvalues()
  local matrix, spectrum = second_difference()
  local values = sk.linalg.eig(matrix).re:totable()
  table.sort(values, function(a, b) return a > b end)
  return (sk.array(values) - spectrum):norm()
end

---@return number error
local function tape_against_lua()
  local system = sk.sde {
    dim = 2,
    drift = function(x) return { math.sin(x[2]) - x[1], math.max(-1, -x[2]) * math.exp(-x[1]^2) } end,
    diffusion = function(x) return { math.log(2 + x[1]^2), math.sqrt(1 + x[2]^2) / 4 } end,
  }
  local results = {}
  for i, engine in ipairs { "tape", "lua" } do
    results[i] = system:simulate {
      x0 = { 1, 0 }, dt = 0.1, h = 0.1, steps = 10, paths = 301, seed = 1, scheme = "euler", engine = engine,
    }
  end
  return (results[1] - results[2]):norm()
end

---@return number error the largest, in standard errors
local function normal_moments()
  local draw = sk.map { dim = 1, noise = { sk.noise.normal(0, 1) }, step = function(_, w) return w[1] end }
  local mean, standard_error = draw:expect {
    observables = function(x) return { x[1], x[1]^2, x[1]^4 } end, x0 = { 0 }, steps = 1, paths = 200000, seed = 1,
  }
  return ((mean[2] - { 0, 1, 3 }) / standard_error[2]):abs():max()
end

local BLAS = "set OPENBLAS_CORETYPE to an older kernel, such as Haswell, or update OpenBLAS"
local ISA = "set SKOOP_ISA to avx2 or baseline"

-- A name, the function that gives the error, the most that is allowed, and the remedy.
local CHECKS = {
  { "real matrix product", function() return product(1) end, 0, BLAS },
  { "complex matrix product", function() return product(sk.complex(1, 2)) end, 0, BLAS },
  { "singular values", singular_values, 1e-12, BLAS },
  { "eigenvalues", eigenvalues, 1e-12, BLAS },
  { "tape against plain Lua", tape_against_lua, 1e-10, ISA },
  { "normal moments, in standard errors", normal_moments, 5, ISA },
}

---Prints a line for each check, and raises if any fails.
---@param public skoop
return function(public)
  sk = public
  local remedy
  for _, row in ipairs(CHECKS) do
    local name, measure, allowed, advice = table.unpack(row)
    local ran, found = pcall(measure)
    local passed = ran and found <= allowed
    print(("%-6s %s: %s"):format(passed and "ok" or "FAILED", name, ran and ("error %.2g"):format(found) or found))
    remedy = remedy or not passed and advice
  end
  if remedy then error("the self-check failed: " .. remedy, 0) end
end
