-- The slowest combinations of some features, from their values at samples of paths.
local Process = require "skoop.survey.process"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local whiten = require "skoop.numerics.whiten"

local multiply, operations = dense.multiply, core.operations

local canonical = {}

-- Features are made for this many samples at a time, so that their memory is small and is used again.
local CHUNK = 512

-- A correlation at the longest lag counts as if its decay were this much faster, since chance adds more to it.
local LATE_DISCOUNT = 1.3

-- Rates within this factor of the slowest form a cluster with it.
local CLUSTER = 1.7

-- Eigenvectors closer than this to those before them add nothing.
local DEPENDENCE = 1e-8

---Samples of paths, and which follow which.
---@class skoop.Succession
---@field samples skoop.Array one a row
---@field alive? skoop.Array a column with 1 for each sample, or 0 where its path has been absorbed
---@field starts skoop.Array rising rows, counted from 0, whose path goes on for all the lags
---@field lags integer[] in rows, rising
---@field partners? skoop.Array for each start, side by side, the two states that it reaches a short time on under
---opposite noise; each is followed by its entry of `alive`, if there is that. They come before the lags
---@private

---@param dim integer
---@param build fun(x: any[], graph: userdata): any[]
---@return fun(points: skoop.Array): skoop.Array
function canonical.tabulator(dim, build)
  return Process.tabulator(dim, function(graph, x) return build(x, graph) end)
end

---The function that gives the mean of the features over each pair of partners.
---@param succession skoop.Succession
---@param build fun(x: any[], graph: userdata): any[]
---@return fun(partners: skoop.Array): skoop.Array
local function pair_tabulator(succession, build)
  local dim, width = succession.samples.shape[2], succession.partners.shape[2] // 2
  return canonical.tabulator(2 * width, function(x, graph)
    local means = {}
    for before = 0, width, width do
      local weight = (succession.alive and x[before + width] or 1) / 2
      for k, value in ipairs(build(table.move(x, before + 1, before + dim, 1, {}), graph)) do
        means[k] = core.multiply_add(value, weight, means[k] or 0)
      end
    end
    return means
  end)
end

---The means over the starts of some products of features.
---@param succession skoop.Succession
---@param build fun(x: any[]): any[] the features of a state; they are 0 where a path has been absorbed
---@param products fun(now: skoop.Array, later: skoop.Array[]): skoop.Array[] sums, from the features at some starts and
---each lag after them
---@return skoop.Array[]
function canonical.means(succession, build, products)
  local starts, lags, sums = succession.starts, succession.lags, {}
  local features_at = canonical.tabulator(succession.samples.shape[2], build)
  local pairs_at = succession.partners and pair_tabulator(succession, build)
  for first = 1, #starts, CHUNK do
    -- Left alone, the collector lets old chunks grow to the size of the samples.
    if collectgarbage "isrunning" then collectgarbage "step" end
    local own = core.slice(starts, { first }, { math.min(CHUNK, #starts + 1 - first) }, { 1 })
    local row = math.tointeger(own[1]) + 1
    local rows = math.tointeger(own[#own]) + (lags[#lags] or 0) + 2 - row
    local features = features_at(dense.rows(succession.samples, row, rows))
    if succession.alive then features = features * dense.rows(succession.alive, row, rows) end
    own = own - own[1]
    local later = lists.of(#lags, function(k) return core.take_rows(features, own + lags[k]) end)
    if pairs_at then table.insert(later, 1, pairs_at(dense.rows(succession.partners, first, #own))) end
    for k, sum in ipairs(products(core.take_rows(features, own), later)) do
      sums[k] = sums[k] and sums[k] + sum or sum
    end
  end
  return lists.of(#sums, function(k) return sums[k] / #starts end)
end

---The regression of the features some lags later on the features now, in an orthonormal basis.
---@param succession skoop.Succession
---@param build fun(x: any[]): any[] the features of a state, of which the first is 1
---@param ridge number see whiten.centred
---@return skoop.Array? basis
---@return skoop.Array[] operators one for the partners, and one for each lag
local function regress(succession, build, ridge)
  local moments = canonical.means(succession, build, function(now, later)
    return lists.of(#later + 1, function(k) return multiply(now, later[k - 1] or now, "T") end)
  end)
  local basis = whiten.centred(moments[1], ridge)
  return basis, lists.of(basis and #moments - 1 or 0, function(k)
    return multiply(basis, multiply(moments[k + 1], basis), "T")
  end)
end

---The part of a column that is orthogonal to some orthonormal ones, with norm 1; nil if there is none.
---@param column skoop.Array
---@param others skoop.Array
---@return skoop.Array?
local function orthogonal_part(column, others)
  local size = column:norm()
  for _ = 1, 2 do column = column - multiply(others, multiply(others, column, "T")) end
  return column:norm() > DEPENDENCE * size and column / column:norm() or nil
end

---Combinations that span the slowest eigenfunctions of the regression at the first lag.
---@param succession skoop.Succession
---@param build fun(x: any[]): any[]
---@param count integer the most that are wanted, or one more to complete a conjugate pair
---@param ridge number
---@param most? integer that are taken where more than `count` rates lie close to the slowest
---@return skoop.Array? coefficients a column for each, of mean 0 and variance 1, the slowest first
---@return skoop.Array? strengths from 1, for one that never decays, down to 0
function canonical.invariant(succession, build, count, ridge, most)
  local basis, operators = regress(succession, build, ridge)
  if not basis then return nil end
  -- The constant is an eigenfunction, unless paths are absorbed.
  local rank, first = basis.shape[2] - 1, succession.alive and 1 or 2
  local size, lags = rank + 2 - first, succession.lags
  local values, vectors = core.eig(dense.part(operators[1], first, size, first, size))
  -- At the pairs' short lag, any function looks slow on which the noise does not act directly. And at any lag, a slow
  -- mode looks fast if the features hold it poorly: it loses much at once, and then little more.
  local merits = core.column_dots(vectors,
    multiply(dense.part(operators[#operators], first, size, first, size), vectors)):abs()
  if not succession.partners then
    merits = operations.max(values:abs(), merits ^ (LATE_DISCOUNT * lags[1] / lags[#lags]))
  end
  local order, span, strengths = lists.range(1, size), core.zeros({ rank, 0 }, false), {}
  table.sort(order, function(a, b) return merits[a] > merits[b] or merits[a] == merits[b] and a < b end)
  -- A cluster of rates must be held whole: any part of it gives a mean of them, which no offset tells from a rate.
  local is_close = lists.of(size, function(k) return merits[k] > merits[order[1]] ^ CLUSTER end)
  for _, k in ipairs(order) do
    local vector = #strengths < (is_close[k] and math.max(count, most or 0) or count) and values[k].im >= 0
      and dense.part(vectors, size - rank + 1, rank, k, 1)
    for _, part in ipairs(vector and { vector.re, vector.im } or {}) do
      local column = orthogonal_part(part, span)
      if column then span, strengths[#strengths + 1] = core.concat({ span, column }, 2), merits[k] end
    end
  end
  return multiply(dense.columns(basis, 2, rank), span), core.to_array(strengths, "strengths")
end

---The combinations that best predict the features some lags later, which serve as coordinates however crude the
---features are. They need not span any eigenfunction: the harmonics of an oscillator predict equally well, and so come
---mixed.
---Each lag's regression is applied twice, which shrinks the correlations of chance much more than the true ones.
---@param succession skoop.Succession
---@param build fun(x: any[]): any[]
---@param count integer
---@param ridge number
---@return skoop.Array? coefficients as from canonical.invariant
---@return skoop.Array? strengths
function canonical.slowest(succession, build, count, ridge)
  if succession.partners then return canonical.invariant(succession, build, count, ridge) end
  local basis, operators = regress(succession, build, ridge)
  if not basis then return nil end
  local rank = basis.shape[2] - 1
  local images = core.concat(lists.of(#operators, function(k)
    return multiply(dense.rows(operators[k], 2, rank), operators[k])
  end), 2)
  local squares, directions = core.svd(multiply(images, images, "N", "T") / #operators, true)
  count = math.min(count, rank)
  return multiply(dense.columns(basis, 2, rank), dense.columns(directions, 1, count)), dense.head(squares, count) ^ 0.25
end

return canonical
