local core = require "skoop.core"
local sk = require "skoop"
local support = require "tests.support.spectral"

local adjoint, close, fails = support.adjoint, support.close, support.fails
local matrices, random = support.matrices, support.random
local matmul, svd = sk.linalg.matmul, sk.linalg.svd

-- The definition, with no compression: U and B = Y V / s.
local function plain(X, Y, rank, scale)
  if scale then
    local norms = sk.sqrt((X:abs() ^ 2):sum(1))
    X, Y = X / norms, Y / norms
  end
  local u, s, vh = svd(X)
  local first = { 1, rank }
  return u:slice(nil, first), matmul(Y, adjoint(vh:slice(first))) / s:slice(first), s
end

local function least_singular_value(a)
  local _, s = svd(a)
  return s[#s]
end

local function check_against_definition(X, Y, rank, scale)
  local u, b, singular_values = plain(X, Y, rank, scale)
  local s = sk.dmd(matrices(X, Y), { rank = rank, scale = scale })
  local unrefined = sk.dmd(matrices(X, Y), { rank = rank, scale = scale, refine = false })
  local operator = matmul(adjoint(u), b)
  assert.equal(rank, #s)
  close(singular_values, s.singular_values, 1e-10)
  for _, value in ipairs((sk.linalg.eig(operator))) do close(value, s:nearest { value = value }.value, 1e-9) end
  for i, entry in ipairs(s) do
    close(least_singular_value(b - u * entry.value), entry.residual, 1e-10)
    assert.is_true(entry.residual <= unrefined[i].residual + 1e-12)
    for _, spectrum in ipairs { s, unrefined } do
      local vector = spectrum:vector(i)
      local image = matmul(b, matmul(adjoint(u), vector))
      close(1, vector:norm(), 1e-12)
      close((image - vector * entry.value):norm(), spectrum[i].residual, 1e-10)
      close(matmul(vector:conj(), image), spectrum[i].rayleigh, 1e-10)
    end
  end
end

describe("sk.dmd", function()
  before_each(function() math.randomseed(2) end)

  it("agrees with one full SVD a pair, on random shapes", function()
    for case = 1, 60 do
      local n, m = math.random(1, 24), math.random(1, 24)
      if case % 10 == 0 then n = 1100 elseif case % 10 == 5 then m = 1100 end
      local H = random(n, m + 1, case % 2 == 0) * sk.exp(random(1, m + 1))
      local X = H:slice(nil, { 1, m })
      local Y = case % 3 == 0 and H:slice(nil, { 2, m + 1 }) or random(n, m, case % 4 == 0 or case % 7 == 0)
      check_against_definition(X, Y, math.random(1, math.min(n, m)), case % 7 < 4)
    end
  end)

  it("agrees where the long side is shared among threads, bit for bit at any count", function()
    local long = random(9000, 51)
    local a, b, threads = long:slice(nil, { 1, 50 }), random(9000, 50), sk.threads()
    check_against_definition(a, long:slice(nil, { 2, 51 }), 4, true)
    check_against_definition(a:t(), b:t(), 4, true)
    local results = {}
    for count = 1, 3 do
      sk.threads(count)
      results[count] = {}
      for i, entry in ipairs(sk.dmd(matrices(a:t(), b:t()), { rank = 40 })) do
        results[count][i] = { entry.value.re, entry.value.im, entry.residual, entry.variance }
      end
    end
    sk.threads(threads)
    assert.same(results[1], results[2])
    assert.same(results[1], results[3])
  end)

  it("refines where the smallest singular values cluster", function()
    local r = 60
    local _, _, turn = svd(random(r, r))
    local c = turn * (1 + sk.linspace(0, 1, r) ^ 3 * 1e-2):reshape(r, 1)
    local residuals = core.refine(sk.zeros(r, r), c, sk.array { 0, sk.i })
    close(sk.array { 1, math.sqrt(2) }, residuals, 1e-12)
  end)

  it("refines a Jordan block, whose inverse overflows", function()
    local shift = sk.zeros(40, 40)
    for i = 1, 39 do shift[i][i + 1] = 1 end
    local residuals, vectors = core.refine(shift, sk.zeros(0, 40), sk.array { 0 }, true)
    close(0, residuals[1], 1e-15)
    close(1, vectors[1][1], 1e-15)
  end)

  it("gives the same eigenvalues at scales near overflow and underflow", function()
    for _, shape in ipairs { { 3, 20 }, { 20, 3 } } do
      local X, Y = random(shape[1], shape[2]), random(shape[1], shape[2])
      for _, scale in ipairs { true, false } do
        local expected = sk.dmd(matrices(X, Y), { scale = scale })
        for _, factor in ipairs { 1e300, 1e-300 } do
          for i, entry in ipairs(sk.dmd(matrices(X * factor, Y * factor), { scale = scale })) do
            close(expected[i].value, entry.value, 1e-13)
            close(expected[i].variance or 0, entry.variance or 0, 1e-12)
          end
        end
      end
    end
  end)

  it("follows a sequence that grows by 500 orders of magnitude", function()
    local x = { { 1e-250, 0 } }
    for k = 1, 500 do x[k + 1] = { 10 * x[k][2], -10 * x[k][1] } end
    local s = sk.dmd(sk.data.series(x, { dt = 1 }))
    close(10 * sk.i, s[1].value, 1e-12)
    close(-10 * sk.i, s[2].value, 1e-12)
  end)

  it("gives rates without NaN for the eigenvalues -0.5 and 0", function()
    local data = sk.data.matrices({ { 1, 0 }, { 0, 1 } }, { { -0.5, 0 }, { 0, 0 } }, { dt = 0.1, snapshots = "rows" })
    local s = sk.dmd(data)
    close(sk.complex(math.log(0.5), math.pi) / 0.1, s[1].rate, 1e-14)
    assert.same({ -math.huge, 0, 0 }, { s[2].rate.re, s[2].rate.im, s[2].frequency })
    assert.matches("sampling limit", tostring(s))
    assert.not_matches("nan", tostring(s))
  end)

  it("warns of a rank above what the data hold", function()
    local X = matmul(random(6, 2), random(2, 30))
    local text, s = support.warnings(sk.dmd, matrices(X, X * 0.5), { rank = 5 })
    assert.matches("rank = 5 is more than the data hold; using rank 2", text, 1, true)
    assert.equal(2, s.rank)
  end)

  it("cuts at tol", function()
    local X = sk.array { { 1, 0, 0 }, { 0, 1e-3, 0 }, { 0, 0, 1e-6 } }
    assert.equal(2, sk.dmd(matrices(X, X), { tol = 1e-4, scale = false }).rank)
  end)

  it("gives 1 for constant data, passes over a zero column, and refuses zero data", function()
    local s = sk.dmd(sk.data.series(sk.zeros(30, 3) + 7, { dt = 1 }))
    assert.equal(1, #s)
    close(1, s[1].value, 1e-14)
    for _, rows in ipairs { 2, 9 } do
      local X = random(rows, 5) * sk.array { 1, 1, 0, 1, 1 }
      for _, entry in ipairs(sk.dmd(matrices(X, X * 0.5))) do close(0.5, entry.value, 1e-13) end
    end
    local H = random(9, 5) * sk.array { 1, 1, 0, 1, 1 }
    local X, Y = H:slice(nil, { 1, 4 }), H:slice(nil, { 2, 5 })
    assert.equal(3, sk.dmd(matrices(X, Y)).rank)
    fails("all zero", sk.dmd, matrices(sk.zeros(2, 5), sk.zeros(2, 5)))
  end)

  it("never offers residuals that vanish by construction as evidence", function()
    local X, Y = random(3, 40), random(3, 40)
    local s = sk.dmd(matrices(X, Y))
    assert.is_true(s.exact_fit)
    assert.not_matches(" residual ", tostring(s))
    assert.matches("zero by construction", (support.warnings(s.filter, s, { residual = 1e-3 })))
    assert.is_true(sk.dmd(matrices(sk.concat { X, X }, sk.concat { Y, Y })).exact_fit)
    assert.is_false(sk.dmd(matrices(X, Y), { rank = 2 }).exact_fit)
  end)

  it("gives the Ritz pairs by the companion matrix too, where X has full column rank", function()
    for _, is_complex in ipairs { false, true } do
      local data = sk.data.series(random(7, 20, is_complex), { dt = 1 })
      local s, companion = sk.dmd(data, { refine = false }), sk.dmd(data, { method = "companion" })
      assert.same({ 6, false }, { #companion, companion[1].trusted })
      for i, entry in ipairs(s) do
        close(entry.value, companion[i].value, 1e-12)
        close(entry.residual, companion[i].residual, 1e-12)
        close(1, matmul(s:vector(i):conj(), companion:vector(i)):abs(), 1e-12)
      end
      close(s:forecast { steps = 3 }, companion:forecast { steps = 3 }, 1e-11)
    end
    fails("one unbroken sequence", sk.dmd, matrices(random(3, 4), random(3, 4)), { method = "companion" })
  end)

  it("checks its arguments and leaves the options alone", function()
    local data, options = matrices(random(2, 4), random(2, 4)), { rank = 1 }
    sk.dmd(data, options)
    assert.same({ rank = 1 }, options)
    fails("the data must be snapshots", sk.dmd, random(2, 2))
    fails("did you mean 'rank'", sk.dmd, data, { rnak = 1 })
    fails("tol must be a number from 0 to 1", sk.dmd, data, { tol = 2 })
  end)
end)
