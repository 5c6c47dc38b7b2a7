local sk = require "skoop"
local support = require "tests.support.spectral"

local linalg, close, fails, random = sk.linalg, support.close, support.fails, support.random
local matmul = linalg.matmul

describe("sk.linalg", function()
  before_each(function() math.randomseed(1) end)

  it("multiplies as the definition says, across tiles and for mixed types", function()
    for case = 0, 3 do
      local a, b = random(300, 5, case & 1 == 1), random(5, 270, case & 2 == 2)
      local expected = 0
      for k = 1, 5 do expected = expected + a:slice(nil, { k, k }) * b[k] end
      close(expected, matmul(a, b), 1e-12)
    end
  end)

  it("multiplies vectors", function()
    assert.same({ 3, 7 }, matmul({ { 1, 2 }, { 3, 4 } }, { 1, 1 }):totable())
    assert.same({ 4, 6 }, matmul({ 1, 1 }, { { 1, 2 }, { 3, 4 } }):totable())
    assert.equal(11, matmul({ 1, 2 }, { 3, 4 }))
    assert.same({ { 0, 0 } }, matmul(sk.zeros(1, 0), sk.zeros(0, 2)):totable())
  end)

  for _, is_complex in ipairs { false, true } do
    local kind = is_complex and "complex" or "real"

    it("solves " .. kind .. " systems, however rows and columns are scaled", function()
      local a, x = random(4, 4, is_complex), random(4, 3)
      local rows, cols = sk.array { { 1e-30 }, { 1 }, { 1e40 }, { 2 } }, sk.array { 1e20, 1, 1, 3 }
      close(x, linalg.solve(a, matmul(a, x)), 1e-12)
      close(x, linalg.solve(a * rows, matmul(a, x) * rows), 1e-12)
      close(x, linalg.solve(a * cols, matmul(a, x)) * cols:reshape(4, 1), 1e-12)
      close(linalg.identity(4), matmul(a, linalg.inverse(a)), 1e-12)
    end)

    it("factors " .. kind .. " matrices by the SVD", function()
      for _, shape in ipairs { { 1, 1 }, { 9, 4 }, { 4, 9 }, { 40, 40 }, { 200, 3 } } do
        local a = random(shape[1], shape[2], is_complex)
        local u, s, vh = linalg.svd(a)
        close(a, matmul(u * s, vh), 1e-12)
        close(linalg.identity(#s), matmul(support.adjoint(u), u), 1e-12)
        close(linalg.identity(#s), matmul(vh, support.adjoint(vh)), 1e-12)
      end
    end)

    it("finds eigenpairs of " .. kind .. " matrices", function()
      local a = random(12, 12, is_complex)
      local values, vectors = linalg.eig(a)
      close(vectors * values, matmul(a, vectors), 1e-12)
      close(math.sqrt(12), vectors:norm(), 1e-12)
    end)
  end

  it("gives the least-squares solution of least norm", function()
    close(sk.array { 1, 2 }, linalg.lstsq({ { 1, 0 }, { 1, 1 }, { 1, 2 } }, { 1, 3, 5 }), 1e-14)
    local x, rank = linalg.lstsq({ { 1, 1 }, { 1, 1 } }, { 1, 3 })
    close(sk.array { 1, 1 }, x, 1e-14)
    assert.equal(1, rank)
    assert.same({ 0 }, linalg.lstsq({ { 0 } }, { 1 }):totable())
  end)

  it("matches closed forms of the exponential", function()
    local c, s = math.cos(50), math.sin(50)
    close(sk.array { { c, s }, { -s, c } }, linalg.expm { { 0, 50 }, { -50, 0 } }, 1e-13)
    close(sk.array { { 1, 3 }, { 0, 1 } } * math.exp(-2), linalg.expm { { -2, 3 }, { 0, -2 } }, 1e-15)
    close(sk.exp(sk.complex(1, 2)), linalg.expm({ { sk.complex(1, 2) } })[1][1], 1e-14)
  end)

  it("refuses bad input", function()
    fails("singular", linalg.solve, { { 1, 2, 3 }, { 4, 5, 6 }, { 7, 8, 9 } }, { 1, 1, 1 })
    fails("singular", linalg.inverse, { { 0 } })
    fails("b must be of 2 rows", matmul, { { 1, 2 } }, { { 1, 2 } })
    fails("a[1][2] must be finite", linalg.svd, { { 1, 0 / 0 } })
    fails("a square matrix", linalg.eig, { { 1, 2 } })
    fails("a matrix with entries", linalg.svd, sk.zeros(0, 3))
    fails("overflows", linalg.expm, { { 1000 } })
  end)
end)
