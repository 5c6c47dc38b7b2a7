-- True rates by plain Lua, which shares nothing with skoop's methods. A rate is a complex number, and no list has the
-- constant's 0.
local sk = require "skoop"

local truths = {}

-- The k-th least singular value of a bidiagonal matrix with these squared entries, by bisection on Sturm's count. That
-- keeps the digits of a value however small it is.
local function singular_value(squares, k)
  local low, high = 1e-40, 1e9
  while high > low * (1 + 1e-13) do
    local middle = math.sqrt(low * high)
    local pivot, below = -middle, 1
    for _, square in ipairs(squares) do
      pivot = -middle - square / pivot
      if pivot < 0 then below = below + 1 end
    end
    if below - (#squares // 2 + 1) >= k then high = middle else low = middle end
  end
  return low
end

-- The rates of dX = -potential'(X) dt + sqrt(2 heat) dW between far walls, as the limit of birth-death chains.
function truths.well(potential, heat, lower, upper, count, cells)
  local function chain(n)
    local h, squares, rates = (upper - lower) / n, {}, {}
    for i = 1, n - 1 do
      local face = potential(lower + i * h)
      squares[2 * i - 1] = heat / h ^ 2 * math.exp((potential(lower + (i - 0.5) * h) - face) / heat)
      squares[2 * i] = heat / h ^ 2 * math.exp((potential(lower + (i + 0.5) * h) - face) / heat)
    end
    for k = 1, count do rates[k] = -singular_value(squares, k) ^ 2 end
    return sk.array(rates)
  end
  cells = cells or 500
  return ((64 * chain(4 * cells) - 20 * chain(2 * cells) + chain(cells)) / 45 + sk.complex(0, 0)):totable()
end

-- Every sum of one rate or none from each list, to the right of a floor.
function truths.sums(lists, floor)
  local sums = { sk.complex(0, 0) }
  for _, list in ipairs(lists) do
    for k = 1, #sums do
      for _, rate in ipairs(list) do
        if (sums[k] + rate).re >= floor then sums[#sums + 1] = sums[k] + rate end
      end
    end
  end
  return table.move(sums, 2, #sums, 1, {})
end

-- The rates of a linear system with these eigenvalues.
function truths.lattice(eigenvalues, floor)
  local lists = {}
  for j, value in ipairs(eigenvalues) do
    value, lists[j] = value + sk.complex(0, 0), {}
    for k = 1, floor / value.re do lists[j][k] = k * value end
  end
  return truths.sums(lists, floor)
end

return truths
