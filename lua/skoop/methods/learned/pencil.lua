-- Eigenvalues from lagged correlations. With C(s) = E[f(0) f(s)^T], they are those of the pencil C(s + 1), C(s). The
-- offset s lets whatever is fast, and so not in the functions f, die away before the step that is measured.
-- Where the generator L is applied to f exactly, E[f(0) L f(s)^T] takes the place of C(s + 1) - C(s).
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local eigenproblem = require "skoop.numerics.pencil"
local lists = require "skoop.engine.lists"
local match = require "skoop.numerics.match"
local radius = require "skoop.numerics.radius"
local whiten = require "skoop.numerics.whiten"

local multiply, operations = dense.multiply, core.operations

local pencil = {}

-- A mode is left out of a pencil unless the share of it that outlives the offset is this many times what chance gives,
-- within these limits.
local ABOVE_CHANCE, LEAST_SURVIVAL, MOST_SURVIVAL = 4, 0.003, 0.5

-- A mode of which less is left than this many times what is of one that was left out may be mixed with it.
local CLEARANCE = 2

-- Two offsets disagree when their values differ by this many standard errors of the difference.
local DISAGREEMENT = 3

-- A longer offset is taken for nothing but safety, while it raises the standard error by less than this factor.
local FREE_INFLATION = 1.3

-- Where offsets disagree, the bias is taken to be this many times their distance, as the longer has some left.
local UNSETTLED_DOUBT = 1.5

-- A mode is lost in the noise where its standard error has grown by this factor, and is this share of its change.
local LOST_INFLATION, LOST_SHARE = 4, 0.1

local ROUNDING = 1e-13

---Sums over independent batches, as core.correlate gives them for one group: batches x (offsets n) x (2 n), with
---f(k - s) down the rows, and f(k) and then f(k + 1) - f(k) along the columns. The first function is the constant.
---@alias skoop.CorrelationSums skoop.Array

---The j-th offset's C(s) and C(s + 1) - C(s), each batches x n x n.
---@param sums skoop.CorrelationSums
---@param j integer
---@return skoop.Array now
---@return skoop.Array change
local function matrices(sums, j)
  local batches, n = #sums, sums.shape[3] // 2
  return core.slice(sums, { 1, (j - 1) * n + 1, 1 }, { batches, n, n }, { 1, 1, 1 }),
    core.slice(sums, { 1, (j - 1) * n + 1, n + 1 }, { batches, n, n }, { 1, 1, 1 })
end

---About the modulus of the eigenvalues that chance alone gives to the regression at an offset.
---@param sums skoop.CorrelationSums
---@param j integer
---@param basis skoop.Array from whiten.centred
---@return number
local function chance(sums, j, basis)
  local batches, n, rank = #sums, #basis, basis.shape[2]
  local gram, now = matrices(sums, 1), matrices(sums, j)
  local total = now:sum(1)
  local operator = multiply(basis, multiply(basis, multiply(total, basis), "T"))
  local residuals = multiply(now:reshape(batches * n, n), basis) - multiply(gram:reshape(batches * n, n), operator)
  residuals = multiply(basis, residuals:reshape(batches, n, rank):permute(2, 1, 3):reshape(n, batches * rank), "T")
  return residuals:norm() / math.sqrt(rank) * gram:sum(1)[1][1] / total[1][1]
end

---The constant, and the invariant subspace of the modes that outlive the offset.
---@param now skoop.Array C(s)
---@param basis skoop.Array from whiten.centred
---@param least number the share of a mode that must be left
---@return skoop.Array space
---@return number dropped the largest share of a mode that is left out
local function survivors(now, basis, least)
  local white, rank = multiply(basis, multiply(now, basis), "T"), basis.shape[2] - 1
  white = white / white[1][1]
  local operator = dense.part(white, 2, rank, 2, rank)
    - dense.part(white, 2, rank, 1, 1) * dense.part(white, 1, 1, 2, rank)
  local values, vectors = core.eig(operator)
  local parts, dropped = {}, 0
  for k, value in ipairs(values:totable()) do
    if value:abs() > least then
      parts[#parts + 1] = dense.columns(vectors, k, 1)[value.im < 0 and "im" or "re"]
    else
      dropped = math.max(dropped, value:abs())
    end
  end
  if #parts == 0 then return dense.columns(basis, 1, 1), dropped end
  local _, span = core.svd(core.concat(parts, 2), true)
  return core.concat({ dense.columns(basis, 1, 1), multiply(dense.columns(basis, 2, rank), span) }, 2), dropped
end

---The pencil at one offset. An eigenvalue is 1 plus its change.
---@class skoop.PencilFit
---@field changes skoop.Array
---@field right skoop.Array a column for each
---@field left skoop.Array a row for each, such that left C(s) right = 1
---@field dual skoop.Array left C(s)
---@field influence skoop.Array[] for each eigenvalue, what each batch adds to the error, to first order
---@field is_clear skoop.Array 1 for each mode that outlives the offset far better than those left out
---@field mixing number[] the error of second order, which matters between close eigenvalues
---@private

---@param changes skoop.Array
---@param couplings skoop.Array the standard error of each entry of the operator, in its eigenvectors
---@return number[]
local function mixing_errors(changes, couplings)
  local products = couplings * couplings:t() * (1 - dense.identity(#changes))
  local gaps = (dense.column(changes) - changes):abs()
  return (products / (operations.max(gaps, operations.sqrt(products)) + 1e-300)):sum(2):totable()
end

---@param sums skoop.CorrelationSums
---@param j integer
---@param basis skoop.Array
---@return skoop.PencilFit?
local function fit_at(sums, j, basis)
  local now, change = matrices(sums, j)
  local batches, n, total = #sums, #basis, now:sum(1)
  if total[1][1] <= 0 then return nil end
  local space, dropped = survivors(total, basis,
    math.min(math.max(LEAST_SURVIVAL, ABOVE_CHANCE * chance(sums, j, basis)), MOST_SURVIVAL))
  local found = eigenproblem.solve(multiply(space, multiply(total, space), "T"),
    multiply(space, multiply(change:sum(1), space), "T"))
  if not found then return nil end
  local changes, rank = found.values, #found.values
  local right, left = multiply(space, found.right), multiply(found.left, space, "N", "T")
  local residuals = multiply(change:reshape(batches * n, n), right)
    - multiply(now:reshape(batches * n, n), right) * changes
  local errors = multiply(left, residuals:reshape(batches, n, rank):permute(2, 1, 3):reshape(n, batches * rank))
    :reshape(rank, batches, rank) * math.sqrt(batches / math.max(batches - 1, 1))
  local sizes, gram = errors:abs(), matrices(sums, 1):sum(1)
  local losses = core.column_dots(left:t():conj(), multiply(gram, right)):abs() * (total[1][1] / gram[1][1])
  return {
    changes = changes, right = right, left = left, dual = multiply(left, total),
    influence = lists.of(rank, function(i)
      return core.slice(errors, { i, 1, i }, { 1, batches, 1 }, { 1, 1, 1 }):reshape(batches)
    end),
    is_clear = operations.le(losses * (CLEARANCE * dropped), 1),
    mixing = mixing_errors(changes, operations.sqrt((sizes * sizes):sum(2))),
  }
end

---For each mode of a fit, the mode of the first fit that it continues: the likeliest matches are made first.
---@param first skoop.PencilFit
---@param fit skoop.PencilFit
---@return integer[]
local function continuations(first, fit)
  local overlaps = (multiply(fit.dual, first.right) * multiply(first.dual, fit.right):t()):abs():totable()
  return match.pairs(#fit.changes, #first.changes, function(k, i) return -overlaps[k][i] end)
end

---One eigenvalue at one offset.
---@class skoop.Reading
---@field offset integer its place in the list of offsets
---@field change skoop.Complex
---@field influence skoop.Array
---@field mixing number
---@field noise number the standard error
---@field right skoop.Array
---@field left skoop.Array
---@field conjugate? skoop.Reading[] the track of the conjugate
---@private

---@param a skoop.Reading
---@param b skoop.Reading
---@return boolean
local function agree(a, b)
  local noise = (a.influence - b.influence):norm() + a.mixing + b.mixing
  return (a.change - b.change):abs() <= DISAGREEMENT * noise + ROUNDING
end

---The bias that a reading may have: its move from the offset before, or its distance from a later one that disagrees.
---@param track skoop.Reading[]
---@param c integer
---@return number doubt
---@return boolean is_settled whether all later ones agree with it
local function doubt_of(track, c)
  local doubt, is_settled = c > 1 and (track[c].change - track[c - 1].change):abs() or math.huge, c < #track
  if c == #track and c > 1 and not agree(track[c - 1], track[c]) then return UNSETTLED_DOUBT * doubt, false end
  for b = c + 1, #track do
    if not agree(track[c], track[b]) then
      doubt, is_settled = math.max(doubt, UNSETTLED_DOUBT * (track[c].change - track[b].change):abs()), false
    end
  end
  return doubt, is_settled
end

---The first offset that agrees with all longer ones may still hide a bias of the size of the noise, so the next is
---used.
---An earlier one serves if its bias, though plain to see, is well below the noise there.
---@param track skoop.Reading[]
---@return integer chosen
---@return number doubt
---@return boolean is_settled
local function choose(track)
  local settled = 1
  while settled < #track and not select(2, doubt_of(track, settled)) do settled = settled + 1 end
  local chosen = math.min(settled + 1, #track)
  local noise = track[chosen].noise
  while chosen < #track and track[chosen + 1].noise <= FREE_INFLATION * noise do chosen = chosen + 1 end
  local is_settled, least = settled < #track, (doubt_of(track, chosen) ^ 2 + (2 * track[chosen].noise) ^ 2) / 2
  for c = 2, settled - 1 do
    local square = doubt_of(track, c) ^ 2 + (2 * track[c].noise) ^ 2
    if square < least and doubt_of(track, c) < LOST_SHARE * track[c].change:abs() then
      chosen, least, is_settled = c, square, false
    end
  end
  return chosen, (doubt_of(track, chosen)), is_settled
end

---@param sums skoop.CorrelationSums
---@return skoop.Reading[][] tracks for each mode at offset 0, its readings at the offsets that it outlives
local function follow(sums)
  local n, gram = sums.shape[3] // 2, matrices(sums, 1):sum(1)
  local basis = whiten.centred(gram, ROUNDING * gram[1][1])
  local first = basis and fit_at(sums, 1, basis)
  if not first then return {} end
  local tracks = lists.of(#first.changes, function() return {} end)
  for j = 1, sums.shape[2] // n do
    local fit = j == 1 and first or fit_at(sums, j, basis)
    local matches, right = fit and continuations(first, fit) or {}, fit and fit.right:t()
    for k, i in ipairs(matches) do
      local change = fit.changes[k]
      local noise = math.sqrt(fit.influence[k]:norm() ^ 2 + fit.mixing[k] ^ 2)
      if j == 1 or fit.is_clear[k] == 1
        and noise <= math.max(LOST_INFLATION * tracks[i][1].noise, LOST_SHARE * tracks[i][1].change:abs()) then
        table.insert(tracks[i], {
          offset = j, change = change, influence = fit.influence[k], mixing = fit.mixing[k], right = right[k],
          left = fit.left[k], noise = noise,
          conjugate = change.im ~= 0 and tracks[matches[change.im > 0 and k + 1 or k - 1]] or nil,
        })
      end
    end
  end
  return tracks
end

---An eigenvalue with its errors, which are shares of its modulus, and so errors of its logarithm.
---@class skoop.PencilMode
---@field logarithm skoop.Complex of the value over one sample; its imaginary part is not negative
---@field coefficients skoop.Array of the eigenfunction, in the functions
---@field is_pair boolean whether the conjugate is an eigenvalue too
---@field sampling number the 95% radius of the sampling error
---@field real_sampling number that of the real part alone
---@field is_exact? boolean whether it comes from the generator
---@field move number how far it lies from the values at other offsets
---@field bound number the most that the real part of the logarithm seems to be at any offset
---@field real_move number the same for its real part
---@field last_offset integer the place of the longest offset that it outlives
---@field is_mixture boolean whether it is no mode at all
---@field drifts boolean whether it moves ever more as the offset grows
---@field is_settled boolean whether that move is within the noise
---@field reading skoop.Reading
---@private

---The logarithm of the eigenvalue over one sample, and the change that goes with a change of 1 in it.
---@param change skoop.Complex
---@param is_exact? boolean whether the changes are the generator's, times the lag
---@return skoop.Complex logarithm
---@return number unit
local function logarithm_of(change, is_exact)
  if is_exact then return change, 1 end
  return eigenproblem.logarithm(change), (1 + change):abs() + 1e-300
end

---The largest real part of the logarithm that the readings from the chosen one on suggest, with their errors.
---@param track skoop.Reading[]
---@param chosen integer
---@param is_exact? boolean
---@return number
local function slowest_bound(track, chosen, is_exact)
  local bound = -math.huge
  for c = chosen, #track do
    if c == chosen or not agree(track[chosen], track[c]) then
      local logarithm, unit = logarithm_of(track[c].change, is_exact)
      bound = math.max(bound, logarithm.re + math.log(1 + 2 * track[c].noise / unit))
    end
  end
  return bound
end

---Whether the readings still move at the longest offsets, and no less at each doubling. The bias of fast modes dies
---away; one that does not is of a size that the move cannot tell.
---@param track skoop.Reading[]
---@return boolean
local function drifts(track)
  if #track < 4 then return false end
  local a, b, c = track[#track - 2], track[#track - 1], track[#track]
  return not (agree(a, b) or agree(b, c)) and (c.change - b.change):abs() > (b.change - a.change):abs()
end

---@param track skoop.Reading[]
---@param is_exact? boolean
---@return skoop.PencilMode
local function mode_of(track, is_exact)
  local chosen, doubt, is_settled = choose(track)
  local reading = track[chosen]
  local is_lower = reading.change.im < 0
  local logarithm, unit = logarithm_of(is_lower and reading.change:conj() or reading.change, is_exact)
  local mixing = 2 * reading.mixing / unit
  -- A mixture of fast modes wanders by more than its own size. A slow mode that is held poorly ends far below that.
  local size = track[1].change:abs()
  local is_mixture = doubt > size and reading.change:abs() > size / 2 and not agree(track[1], reading)
  -- Modes that do not decay beat against each other for ever, but within the size of the move.
  local does_drift = -logarithm.re > doubt / unit and drifts(track)
  -- The error of the real part alone is along the eigenvalue.
  local along = is_exact and 1 or (1 + reading.change):conj() / unit
  return {
    logarithm = logarithm, reading = reading, last_offset = track[#track].offset, is_exact = is_exact,
    coefficients = is_lower and reading.right:conj() or reading.right, is_pair = reading.change.im ~= 0,
    sampling = math.sqrt((radius.of_parts(reading.influence) / unit) ^ 2 + mixing ^ 2),
    real_sampling = math.sqrt((radius.of_parts((reading.influence * along).re) / unit) ^ 2 + mixing ^ 2),
    real_move = is_settled and chosen > 1 and math.abs(((reading.change - track[chosen - 1].change) * along).re) / unit
      or doubt / unit,
    is_mixture = is_mixture, drifts = does_drift, move = doubt / unit,
    bound = slowest_bound(track, chosen, is_exact), is_settled = is_settled,
  }
end

---Noise turns two equal real eigenvalues into a pair as often as not, so a pair that touches the real axis is two.
---@param mode skoop.PencilMode
---@param part "re"|"im"
---@return skoop.PencilMode
local function on_real_axis(mode, part)
  local real, change = lists.copy(mode), mode.reading.change
  local logarithm, unit = logarithm_of(core.complex(change.re, 0), mode.is_exact)
  real.logarithm, real.is_pair = logarithm, false
  real.coefficients = mode.coefficients[part] + core.complex(0, 0)
  real.sampling = math.sqrt(mode.sampling ^ 2 + (change.im / unit) ^ 2)
  real.real_sampling = real.sampling
  return real
end

---The eigenvalues by falling modulus, each from the offset that suits it, with one of each conjugate pair.
---@param sums skoop.CorrelationSums
---@param is_exact? boolean whether the changes are the generator's, times the lag
---@return skoop.PencilMode[]
function pencil.modes(sums, is_exact)
  local modes, is_done = {}, {}
  for _, track in ipairs(follow(sums)) do
    if not is_done[track] then
      local mode = mode_of(track, is_exact)
      local conjugate = mode.reading.conjugate
      local _, unit = logarithm_of(mode.reading.change, is_exact)
      if not conjugate then
        modes[#modes + 1] = mode
      elseif is_done[conjugate] then
        modes[#modes + 1] = on_real_axis(mode, "re")
      elseif math.abs(mode.reading.change.im) < mode.sampling * unit then
        modes[#modes + 1], modes[#modes + 2] = on_real_axis(mode, "re"), on_real_axis(mode, "im")
      else
        modes[#modes + 1] = mode
      end
      is_done[track], is_done[conjugate or track] = true, true
    end
  end
  for k, mode in ipairs(modes) do mode.place = k end
  table.sort(modes, function(a, b)
    if a.logarithm.re ~= b.logarithm.re then return a.logarithm.re > b.logarithm.re end
    return a.place < b.place
  end)
  return modes
end

---How far a mode's logarithm moves, to first order, from one set of paths to another that has the same noise.
---@param mode skoop.PencilMode
---@param from skoop.CorrelationSums at the first of the mode's offsets, or all
---@param to skoop.CorrelationSums
---@return skoop.Complex shift
---@return number radius
function pencil.shift(mode, from, to)
  local reading, batches = mode.reading, #from
  local weights = (dense.column(reading.left) * reading.right):reshape(#reading.right * #reading.right, 1)
  ---@param a skoop.Array batches x n x n
  ---@return skoop.Array
  local function project(a) return multiply(a:reshape(batches, #weights), weights):reshape(batches) end
  local offset = math.min(reading.offset, from.shape[2] // #reading.right)
  local now, change = matrices(to - from, offset)
  local norm = project((matrices(to, offset))):sum() * (mode.is_exact and 1 or 1 + reading.change)
  if norm:abs() == 0 then return core.complex(0, 0), math.huge end
  local parts = (project(change) - project(now) * reading.change) / norm
  local shift = parts:sum()
  if not mode.is_pair then
    shift = core.complex(shift.re, 0)
  elseif reading.change.im < 0 then
    shift = shift:conj()
  end
  return shift, radius.of_mean(parts) * batches
end

return pencil
