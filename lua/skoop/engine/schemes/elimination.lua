-- Solves (shift - scale J) x = b for a sparse matrix of traced values. The elimination is written into the graph, so
-- zeros cost nothing, and a constant matrix is factored only once. A tape cannot exchange rows. It need not: a large
-- shift makes the diagonal dominant, and a step that fails is tried again with a larger one.
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"

-- Keys are taken in order, so that every process writes the same graph.
local multiply_add, sorted = core.multiply_add, require("skoop.values.keys").sorted

---Markowitz's rule: the pivot whose elimination can fill the fewest entries.
---@param counts { row: integer, column: integer }[] false for those that are done
---@return integer
local function next_pivot(counts)
  local best, least = 0, math.huge
  for k, count in ipairs(counts) do
    if count and count.row * count.column < least then best, least = k, count.row * count.column end
  end
  return best
end

---@param jacobian table<integer, any>[] by rows, without its zeros
---@param shift any
---@param scale any
---@return fun(b: any[]): any[] solve
---@return any determinant it may overflow, but keeps its sign
local function factor(jacobian, shift, scale)
  local n = #jacobian
  -- The entries off the diagonal that are still to be eliminated, and for each column the rows that have one.
  local rows, columns = lists.of(n, function() return {} end), lists.of(n, function() return {} end)
  local diagonal, counts = lists.of(n, function() return shift end), lists.of(n, function()
    return { row = 0, column = 0 }
  end)
  ---@type fun(i: integer, j: integer, a: any, b: any) adds a b to an entry
  local add = function(i, j, a, b)
    if i == j then
      diagonal[i] = multiply_add(a, b, diagonal[i])
      return
    end
    if not rows[i][j] then counts[i].row, counts[j].column = counts[i].row + 1, counts[j].column + 1 end
    rows[i][j], columns[j][i] = multiply_add(a, b, rows[i][j] or 0), true
  end
  for i, row in ipairs(jacobian) do
    for _, j in ipairs(sorted(row)) do
      -- An infinite slope, as of a root at 0, says nothing about a step of any length.
      add(i, j, core.select(conditions.lt(core.operations.abs(row[j]), math.huge), row[j], 0), -scale)
    end
  end

  local pivots, determinant = {}, 1
  for turn = 1, n do
    local k = next_pivot(counts)
    local pivot = {
      k = k, inverse = 1 / diagonal[k], below = sorted(columns[k]), right = sorted(rows[k]), weights = {},
    }
    for m, i in ipairs(pivot.below) do
      pivot.weights[m] = -(rows[i][k] * pivot.inverse)
      rows[i][k], counts[i].row = nil, counts[i].row - 1
      for _, j in ipairs(pivot.right) do add(i, j, pivot.weights[m], rows[k][j]) end
    end
    for _, j in ipairs(pivot.right) do columns[j][k], counts[j].column = nil, counts[j].column - 1 end
    pivots[turn], counts[k], determinant = pivot, false, determinant * diagonal[k]
  end

  return function(b)
    local x = lists.joined(b)
    for _, pivot in ipairs(pivots) do
      for m, i in ipairs(pivot.below) do x[i] = multiply_add(pivot.weights[m], x[pivot.k], x[i]) end
    end
    for turn = n, 1, -1 do
      local k = pivots[turn].k
      for _, j in ipairs(pivots[turn].right) do x[k] = multiply_add(-rows[k][j], x[j], x[k]) end
      x[k] = x[k] * pivots[turn].inverse
    end
    return x
  end, determinant
end

return factor
