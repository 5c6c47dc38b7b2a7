-- The leading rates of a system, as the numbers for which its operator is refined.
local accuracy = require "skoop.operator.accuracy"
local converge = require "skoop.operator.converge"
local core = require "skoop.core"
local meshes = require "skoop.operator.mesh"
local pencil = require "skoop.numerics.pencil"

-- A mesh begins with this many nodes for each rate.
local NODES_A_RATE = 6
-- Frequencies within this share of half the forcing's are taken to be that: a negative multiplier.
local HALF_TURN = 1e-4
-- Under forcing, rates are sought up to this multiple of half its frequency. Their copies, a whole frequency apart, get
-- up to so much room in the search.
local BAND, MOST_CROWD = 1.1, 200
-- Rates this close, as a share of themselves, may be one multiple rate. A search tells two apart if its tolerance is
-- the second share of their gap.
local CLOSE, SEPARATED = 1e-3, 0.03
-- A rate below this share of the others is that of a rare passage.
local RARE = 1e-2
-- The tolerance of the eigenvectors, where it costs little and where it costs much. A map's eigenvalue below the first
-- is rounding.
local FINE, COARSE = 1e-12, 3e-5
-- The edge bends the constant, so its loss to first order may be as little as this share of the whole.
local EXPLAINED = 1e-3
-- Each search on an exact mesh takes another shift, so that its rounding differs as well.
local OTHER_SHIFT = 1.3

local rates = {}

---Its value is the matrix's rate, which for a map is the eigenvalue less 1.
---@class skoop.Mode: skoop.Quantity
---@field index integer its place among all that the search found
---@field rate skoop.Complex
---@field unit number the change of `rate` for one of `value`
---@field is_counted boolean false for the first of two conjugates, and for a rate of 0
---@private

---@class skoop.Modes: skoop.Measurement
---@field [integer] skoop.Mode those of rate 0 come first
---@field found skoop.SparseModes
---@field last integer the last that was asked for, or that there is
---@field count integer how many are counted up to that
---@field leak number the rate at which the edge loses paths, where none should be lost
---@private

---@class skoop.RateSearch
---@field problem skoop.Problem
---@field wanted integer rates of the matrix
---@field shift number
---@field is_bare? boolean whether states are weighed by the density of settled paths alone
---@field is_frugal? boolean whether rates beyond those asked for have made trouble
---@private
local Search = {}
Search.__index = Search

---Half the angular frequency of the forcing. A rate and those that differ from it by twice this are one multiplier.
---@param mesh skoop.Mesh
---@return number
local function half_turn(mesh)
  return mesh.process and mesh.process.clock and math.pi / mesh.model.period or math.huge
end

---@param modes skoop.Modes
---@param count integer
---@return integer? # how many of the modes it takes to count so many
local function span(modes, count)
  for k, mode in ipairs(modes) do
    if mode.is_counted then count = count - 1 end
    if count == 0 then return k end
  end
  return nil
end

---Whether a search may skip its fresh starts: the last two agreed, and had no multiple rate.
---@param modes skoop.Modes
---@param resolution number the gap between two rates below which the search may take them for one
---@return boolean
local function is_plain(modes, resolution)
  for k = 1, modes.last do
    local mode = modes[k]
    if mode.goal and not accuracy.is_known(mode) then return false end
    local apart = math.max(CLOSE * mode.value:abs(), resolution)
    for _, other in ipairs(modes) do
      if other ~= mode and (other.value - mode.value):abs() < apart then return false end
    end
  end
  return true
end

---What to ask of a matrix. The first only has to show the way. Later ones are searched thoroughly until they agree,
---and from then on only for the rates that they agree on.
---@param mesh skoop.Mesh
---@param modes? skoop.Modes of the operator before
---@return skoop.SparseRequest
function Search:request(mesh, modes)
  local process = mesh.process or {}
  local request = { wanted = self.wanted, shift = self.shift, is_hasty = not (self.has_begun or mesh.is_exact),
    tolerance = mesh.plan.axes > 1 and COARSE or 10 * FINE,
    band = BAND * half_turn(mesh) * (process.is_map and process.dt or 1) }
  if process.clock and not process.is_map then
    local copies = math.min(self.shift / request.band, mesh.density[process.clock])
    request.crowd = math.min(math.ceil(copies * self.wanted), MOST_CROWD)
  end
  if request.is_hasty and mesh.plan.axes > 1 then request.tolerance = math.sqrt(COARSE) end
  if not modes or modes.is_incomplete or mesh.is_exact then return request end
  local unit = process.is_map and 1 or self.shift
  for _, mode in ipairs(modes) do
    if mode.goal then
      -- A rate's error is about the square of the tolerance, times a condition number that may be 100.
      local needed = math.sqrt(1e-2 * mode.goal / unit)
      request.tolerance = math.max(math.min(request.tolerance, needed), FINE)
    end
  end
  -- A search that misses one of two close rates is left with a residual of about their gap.
  request.is_hasty = is_plain(modes, math.max(request.tolerance / SEPARATED, math.sqrt(FINE)) * unit)
  if request.is_hasty and not process.is_map then
    local size, frequency = 0, 0
    for k = 1, math.min(self.wanted, #modes.found.rates) do
      local rate = modes.found.rates[k]
      -- Each higher harmonic would slow the whole search.
      if k > modes[modes.last].index and process.dim > 1 and rate.im > size then break end
      size, frequency, request.wanted = math.max(size, rate:abs()), math.max(frequency, rate.im), k
    end
    request.shift = math.max(size / 2, frequency)
    request.band = math.min(request.band, frequency + size / 5)
  end
  return request
end

---To first order a rate depends on a node as the product of its two eigenvectors does. A rare passage also depends on
---the place where its eigenfunction v changes: on the law times L v^2 - 2 v L v.
---@param operator skoop.Operator
---@param found skoop.SparseModes
---@param k integer
---@return skoop.Array? # nil if it is no such passage
local function rare_sensitivity(operator, found, k)
  local rate, v = found.rates[k], found.right[k].re
  if k == 1 or rate.im ~= 0 or rate:abs() > RARE * found.rates[#found.rates]:abs() then return nil end
  local images = core.sparse_apply({ entries = operator.generator.entries, loss = 0 * v },
    core.concat({ v, v * v }, 1):reshape(2, #v))
  local energy = ((images[2] - 2 * v * images[1]) * found.left[1]):abs()
  local product = (found.left[k] * found.right[k]):abs()
  return product / product:sum() + energy / math.max(energy:sum(), 1e-300)
end

---@param operator skoop.Operator
---@param found skoop.SparseModes
---@param k integer
---@return skoop.Mode? # nil if it is a copy under forcing, or rounding
local function mode_of(operator, found, k)
  local process, value = operator.mesh.process or {}, found.rates[k]
  local rate, unit = value, 1
  if process.is_map then
    if (value + 1):abs() <= FINE then return nil end
    rate, unit = pencil.logarithm(value) / process.dt, 1 / ((value + 1):abs() * process.dt)
  end
  local half = half_turn(operator.mesh)
  local turn = rate.im / half
  if turn <= HALF_TURN - 1 or turn >= 1 + HALF_TURN then return nil end
  local is_flip = turn > 1 - HALF_TURN
  return {
    index = k, value = value, rate = is_flip and core.complex(rate.re, half) or rate, unit = unit,
    is_counted = value.im <= 0 or is_flip, rounding = found.errors[k], shift = value:abs(),
    correction = found.corrections[k], right = found.right[k], left = found.left[k],
    sensitivity = not operator.mesh.is_exact and rare_sensitivity(operator, found, k) or nil,
  }
end

---@param operator skoop.Operator
---@param request skoop.SparseRequest
---@return skoop.Modes?
function Search:find(operator, request)
  if self.is_bare then request.source, request.core = operator.mesh:visits(operator), 0 * operator.rim end
  local found = operator:search(request)
  request.source, request.core = nil, nil
  if not (found and found.is_settled) then return nil end
  local modes = { found = found, is_unordered = true, leak = 0, count = 0, rounding = 0 }
  for k in ipairs(found.rates) do modes[#modes + 1] = mode_of(operator, found, k) end
  if #modes <= operator.zeros then return nil end
  for k = 1, operator.zeros do
    modes[k].is_counted = false
    modes.leak = math.max(modes.leak, modes[k].value:abs())
  end
  -- What the strays do not explain of a small leak is rounding.
  local blur = 0
  if operator.zeros == 1 and modes.leak < EXPLAINED * modes[#modes].value:abs() then
    local explained = ((modes[1].left * modes[1].right):abs() * operator.strays):sum()
    blur = math.max(modes.leak - explained / EXPLAINED, 0)
    modes.leak = modes.leak - blur
  end
  local last = span(modes, self.problem.options.count)
  modes.last = last or #modes
  modes.is_incomplete = not last and not (operator.mesh.is_exact and operator.rim:max() == 0)
  for k, mode in ipairs(modes) do
    mode.leak, mode.rounding = modes.leak, mode.rounding + blur
    if k > operator.zeros and k <= modes.last then
      mode.goal = math.max(self.problem.goal(mode.rate) / mode.unit, 1e-300)
      modes.count = modes.count + (mode.is_counted and 1 or 0)
      modes.rounding = math.max(modes.rounding, mode.rounding / mode.goal)
    end
  end
  return modes
end

---Whether a search has failed, or its rounding takes much of a goal.
---@param modes? skoop.Modes
---@return boolean
local function is_spoilt(modes)
  return not modes or modes.rounding > 0.1
end

---Searches again with a remedy, and keeps that from then on if it helps.
---@param operator skoop.Operator
---@param request skoop.SparseRequest
---@param remedy "is_bare"|"is_frugal"
---@param modes? skoop.Modes without it
---@return skoop.Modes? # the better
function Search:retry(operator, request, remedy, modes)
  self[remedy] = true
  local other = self:find(operator, request)
  self[remedy] = other ~= nil and not (modes and modes.rounding <= 2 * other.rounding)
  return self[remedy] and other or modes
end

---@param operator skoop.Operator
---@param last? skoop.OperatorTrial
---@return skoop.Modes?
function Search:measure(operator, last)
  local mesh, count, before = operator.mesh, self.problem.options.count, last and last.quantities
  local request = self:request(mesh, before)
  if last and request.is_hasty and mesh.plan.axes > 1 then
    request.guesses = mesh.carried(last.operator, before.found.sums, operator)
  end
  local modes = self:find(operator, request)
  self.has_begun = true
  -- High modes live where the density is low, and are ill conditioned if a search gives other states weight too.
  if is_spoilt(modes) and not (self.is_bare or mesh.is_exact) and (mesh.plan.axes == 1 or count > NODES_A_RATE) then
    modes = self:retry(operator, request, "is_bare", modes)
  end
  -- Rates beyond those asked for may be too sensitive to settle, or to leave the leading ones their digits.
  local known = modes or before
  local needed = known and not known.is_incomplete and known[known.last].index or count + operator.zeros
  local is_worth_it = mesh.is_exact and is_spoilt(modes) or known and not modes
  if is_worth_it and needed < request.wanted and not self.is_frugal then
    request.wanted = needed
    modes = self:retry(operator, request, "is_frugal", modes)
  end
  if not modes then
    -- The cut may lie between two that are almost tied.
    self.wanted = self.wanted + 1
    return nil
  end
  -- One more mode shows what follows the last; on one axis, more cost nothing.
  local beyond = span(modes, self.is_frugal and count or count + 1)
  self.wanted = beyond and modes[beyond].index or #modes.found.rates + 2
  if operator.points.shape[2] == 1 and not self.is_frugal then self.wanted = math.max(self.wanted, count + 5) end
  if self.shift > 0 then
    self.shift = mesh.frequency
    for k = 1, beyond or #modes do self.shift = math.max(self.shift, modes[k].value:abs() / 2) end
    if mesh.is_exact and self.shift < OTHER_SHIFT * request.shift and request.shift < OTHER_SHIFT * self.shift then
      self.shift = OTHER_SHIFT * request.shift
    end
  end
  operator.shift = self.shift
  return modes
end

---@param problem skoop.Problem
---@param mesh skoop.Mesh
---@param is_frugal? boolean
---@return skoop.Convergence
local function converge_rates(problem, mesh, is_frugal)
  local count, hint = problem.options.count, problem.hint
  local search = setmetatable({ problem = problem, shift = mesh.pace, wanted = count + 4, is_frugal = is_frugal },
    Search)
  if half_turn(mesh) < math.huge or is_frugal then
    search.wanted = count + 2
  elseif mesh.frequency > 0 then
    search.wanted = 2 * count + 4
  end
  -- In a harmonic well the k-th rate is about k / 2 times the pace.
  search.shift = mesh.pace * math.max(count ^ (1 / mesh.model.dim) / 4, 1)
  if hint and mesh.pace > 0 then search.shift = math.max(hint.shift, mesh.frequency) end
  return converge(mesh, function(operator, last) return search:measure(operator, last) end, problem.note)
end

---Whether the slowest rate is known at all, or known to be lost in rounding.
---@param outcome skoop.Convergence
---@return boolean
function rates.has_a_digit(outcome)
  local best = outcome.best
  local slowest = best and not best.quantities.is_incomplete and best.quantities[best.operator.zeros + 1]
  if not slowest or slowest.error == math.huge then return false end
  return slowest.error <= math.max(slowest.rate:abs() / slowest.unit, slowest.goal) or outcome.limit == "rounding"
end

---Refines an operator until its `count` leading rates meet their goals.
---@param problem skoop.Problem
---@return skoop.Convergence? # whose quantities are skoop.Modes
---@return skoop.Shortfall? why there is no mesh
function rates.converge(problem)
  local mesh, shortfall = meshes.first(problem, NODES_A_RATE * problem.options.count)
  if not mesh then return nil, shortfall end
  mesh.may_end = mesh.is_exact
  if mesh.approach then
    -- A forecast may begin at x0, but the rates come first.
    local outcome = converge_rates(problem, mesh:with(mesh.approach))
    outcome.is_far = mesh.process.dim == 1
    if not outcome.reason then return outcome end
  end
  local outcome = converge_rates(problem, mesh)
  if mesh.partial and not rates.has_a_digit(outcome) then
    local other = converge_rates(problem, mesh.partial)
    if rates.has_a_digit(other) then return other end
  end
  local best = outcome.best
  if outcome.limit == "rounding" and mesh.is_exact then
    -- Eigenfunctions are huge at states that paths hardly reach, and their rounding there can spoil the rates.
    local pruned = best.operator.mesh:pruned(best.operator, best.quantities)
    local other = pruned and converge_rates(problem, pruned, true)
    if other and other.best and other.best.excess < best.excess then return other end
  end
  return outcome
end

return rates
