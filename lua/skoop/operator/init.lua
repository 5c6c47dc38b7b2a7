-- A system's generator as a sparse matrix, on the nodes of a lattice or on a set of counted states.
local Resolvent = require "skoop.operator.resolvent"
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local errors = require "skoop.values.errors"
local lists = require "skoop.engine.lists"
local logic = require "skoop.values.logic"
local observe = require "skoop.engine.observe"
local sparse = require "skoop.operator.sparse"

-- Work is counted in entries that a solve reads, about a nanosecond each. Orthogonalising adds the first for each node;
-- factoring is the second for each entry of the factors and each entry of their mean row.
local WORK_A_NODE, FACTORING = 100, 0.1
-- A search is repeated if its shift was further than this factor from the rates that it found.
local SHIFT_SLACK, MOST_SEARCHES = 8, 4

---The plan of an operator, which costs little. Its two kinds are in lattice/ and counts/. A mesh never changes.
---@class skoop.Mesh
---@field model skoop.Model
---@field plan skoop.MeshPlan
---@field pace number about the modulus of the leading rates; 0 for a map
---@field frequency number of the fastest motion that may outlast the noise
---@field process? skoop.Process of a lattice
---@field is_exact? boolean whether its only error is that of its edge, as for counts
---@field assemble fun(self, affords: fun(nodes: number): boolean): skoop.Operator?, string? or why there is none
---@field finer fun(self, ratio: number, roughness: number[]?): skoop.Mesh
---@field wider fun(self, operator: skoop.Operator, marks: skoop.Array): skoop.Mesh around the marked nodes
---@field with fun(self, states: skoop.Array): skoop.Mesh one that holds these states too
---@field roughness fun(self, operator: skoop.Operator, quantity: skoop.Quantity): number[] by axis
---@field edge_error fun(self, operator: skoop.Operator, quantity: skoop.Quantity): number, skoop.Array and its shares
---@private

---How a kind of mesh is refined, and how far.
---@class skoop.MeshPlan
---@field order number of the convergence
---@field axes integer that have a spacing
---@field ratios number[] the least and the greatest refinement of one step
---@field widenings number how often the domain may grow
---@field patience integer the steps that may pass before the first number has a digit
---@field power number of the nodes, that the entries of the factors grow as
---@field most_nodes number
---@field most_bytes number
---@field most_work number
---@private

---The generator L of a system as a matrix; for a map, the mean after one step less the identity. A function is an array
---with its value at each node, and several functions are the columns of one.
---@class skoop.Operator
---@field points skoop.Array the nodes, one a row. Periodic time and the noise of an RDE are further coordinates
---@field info table `history` and `converged`, as for a spectrum
---@field private mesh skoop.Mesh
---@field private generator skoop.SparseGenerator
---@field private basis skoop.Basis interpolates between the nodes
---@field private strays skoop.Array at each node, the rate at which paths leave by the artificial edge
---@field private rim skoop.Array 1 at the nodes near that edge
---@field private zeros integer how many rates would be 0 without it
---@field private cost { fill: number, work: number } the largest factors so far, and all the work
local Operator = {}

local metatable = { __name = "skoop.Operator", __index = Operator }

---@param self skoop.Operator
---@return string
function metatable.__tostring(self)
  return self.basis:describe()
end

---@param fields table
---@return skoop.Operator
---@private
function Operator.new(fields)
  fields.cost, fields.info = { fill = 0, work = 0 }, {}
  return setmetatable(fields, metatable)
end

---@param value any
---@param method string
local function check_self(value, method)
  check.that(getmetatable(value) == metatable, value, ("self (write op:%s, with a colon)"):format(method),
    "an operator")
end

---@param self skoop.Operator
---@param fill number
---@param solves number
local function charge(self, fill, solves)
  local cost, nodes = self.cost, #self.points
  local each = math.max(fill, #self.generator.entries) + WORK_A_NODE * nodes
  cost.fill = math.max(cost.fill, fill)
  cost.work = cost.work + solves * each + FACTORING * fill ^ 2 / nodes
end

---One search for the leading rates.
---@param request skoop.SparseRequest
---@return skoop.SparseModes?
---@private
function Operator:search(request)
  local modes, fill, steps = sparse.solve(self.generator, request)
  charge(self, fill, steps)
  return modes
end

---The factors of shift - L, for any number of solves.
---@param shift number|skoop.Complex
---@param free? skoop.Array 0 at the nodes whose values are given, and 1 elsewhere
---@param generator? skoop.SparseGenerator in place of the operator's own, such as one with cut cells
---@return skoop.Resolvent? # nil if it is singular
---@private
function Operator:resolvent(shift, free, generator)
  local resolvent = Resolvent.new(generator or self.generator, shift + core.complex(0, 0), free)
  charge(self, resolvent and resolvent.fill or 0, 1)
  return resolvent
end

---The values of a function at the nodes.
---```lua
---local op = sk.models.double_well():operator { x0 = { 0 } }
---print((op:weights() * op:values(function(x) return x[1] ^ 2 end)):sum())
---```
---@param f function|skoop.Dictionary observables, which are called with (x, p)
---@return skoop.Array # a column for each, if there are several
function Operator:values(f)
  check_self(self, "values")
  local model = self.mesh.model
  local states = dense.columns(self.points, 1, model.dim)
  local values = observe.observer(observe.check(f, "values: f"), model.params, states):at(states)
  return values.shape[2] == 1 and values:reshape(#values) or values
end

---Which nodes lie in a set.
---```lua
---local op = sk.models.double_well():operator { x0 = { 0 } }
---print((op:weights() * op:within(function(x) return x[1] > 0 end)):sum())
---```
---@param set fun(x: number[], p: table): boolean true inside
---@return skoop.Array # 1 at those nodes, and 0 at the others
function Operator:within(set)
  check_self(self, "within")
  check.func(set, "within: set")
  return self:values(function(x, p)
    local is_inside = set(x, p)
    if core.traced_kind(is_inside) ~= "condition" then check.boolean(is_inside, "within: the result of set") end
    return logic.where(is_inside, 1, 0)
  end)
end

---@param self skoop.Operator
---@param f any a number, observables, or their values at the nodes
---@param name string
---@return skoop.Array rows one for each function
---@return boolean is_single
local function rows_of(self, f, name)
  local size = #self.points
  if type(f) == "number" then
    f = core.zeros { size } + check.number(f, name)
  elseif type(f) == "function" then
    local ok, values = errors.try(self.values, self, f)
    if not ok then check.fail("%s: %s", name, values) end
    f = values
  end
  f = check.finite_array(f, name)
  check.that(#f == size and #f.shape <= 2 and f.shape[2] ~= 0, f, name,
    ("a number, a function, or an array with a row for each of the %d nodes"):format(size))
  if #f.shape == 1 then return f:reshape(1, size), true end
  return f:t(), false
end

---@param rows skoop.Array
---@param is_single boolean
---@return skoop.Array
local function columns_of(rows, is_single)
  return is_single and rows:reshape(rows.shape[2]) or rows:t()
end

---A function at any points, from its values at the nodes. A point outside the domain is an error.
---```lua
---local op = sk.models.double_well():operator { x0 = { 0 } }
---print(op:interpolate(op:values(function(x) return x[1] ^ 2 end), { 0.123 }))
---```
---@param f skoop.Array|function|number
---@param points skoop.Array|number[][] one a row
---@return skoop.Array
function Operator:interpolate(f, points)
  check_self(self, "interpolate")
  local rows, is_single = rows_of(self, f, "interpolate: f")
  local values = self.basis:combine(points, rows, "interpolate: points")
  return is_single and values:reshape(#values) or values
end

---@class skoop.ApplyOptions
---@field transposed? boolean act on weights of the nodes, as the Fokker-Planck equation does

---L f at the nodes. At a node on a wall it is by how much f misses the wall's condition.
---```lua
---local op = sk.models.ou { mu = -1, sigma = 1 }:operator { x0 = { 0 } }
---print(op:interpolate(op:apply(function(x) return x[1] ^ 2 end), { 0, 1 }))
---```
---@param f skoop.Array|function|number
---@param options? skoop.ApplyOptions
---@return skoop.Array
function Operator:apply(f, options)
  check_self(self, "apply")
  local rows, is_single = rows_of(self, f, "apply: f")
  local is_transposed = check.options(options, "apply", { transposed = check.boolean }).transposed
  local images = core.sparse_apply(self.generator, rows.re, is_transposed)
  if rows.is_complex then
    images = core.join_parts(images, core.sparse_apply(self.generator, rows.im, is_transposed))
  end
  return columns_of(images, is_single)
end

---@param self skoop.Operator
---@return skoop.Checker
local function subset_of(self)
  return function(value, name)
    if type(value) == "function" then
      local ok, marks = errors.try(self.within, self, value)
      if not ok then check.fail("%s: %s", name, marks) end
      return marks
    end
    local marks = check.vector(value, name)
    return check.that(#marks == #self.points and (marks * (1 - marks)):norm() == 0, marks, name,
      ("a set, or a 0 or a 1 for each of the %d nodes"):format(#self.points))
  end
end

---@class skoop.SolveOptions
---@field shift? number|skoop.Complex 0 if left out
---@field on? function|skoop.Array a set, or the result of `within`; by default all nodes. At the others, u = f
---@field transposed? boolean solve for weights of the nodes, with the transposed matrix

---The solution u of (shift - L) u = f. With f = 1 it is the mean time until paths are absorbed, and keeps its digits
---however long that is.
---```lua
---local free = sk.sde { dim = 1, drift = function() return 0 end, diffusion = 1,
---  bounds = { { lower = 0, upper = 1, rule = "absorb" } } }
---local op = free:operator { x0 = { 0.5 } }
---print(op:interpolate(op:solve(1), { 0.5 }))
---```
---@param f skoop.Array|function|number
---@param options? skoop.SolveOptions
---@return skoop.Array
function Operator:solve(f, options)
  check_self(self, "solve")
  local rows, is_single = rows_of(self, f, "solve: f")
  local o = check.options(options, "solve", { shift = { check.complex, default = core.complex(0, 0) },
    on = subset_of(self), transposed = check.boolean })
  local free = o.on or core.zeros { #self.points } + 1
  if o.shift:abs() == 0 and self.zeros > 0 and free:min() == 1 then
    check.fail "solve: paths never end, so L has no inverse; give a shift, or leave some nodes out with the option on"
  end
  local resolvent <close> = self:resolvent(o.shift, o.on)
  -- A wall's condition has no source.
  local has_source = self.generator.mass * free + (1 - free)
  local solutions = lists.of(#rows, function(k)
    local u, rounding = nil, math.huge
    if resolvent then u, rounding = resolvent:solve(o.transposed and rows[k] or rows[k] * has_source, o.transposed) end
    if rounding > math.sqrt(dense.epsilon) then
      check.fail("solve: the matrix is singular to rounding: the shift is a rate, f is too large, or paths from some "
        .. "nodes never leave the set of the option on")
    end
    return (o.transposed and u * has_source or u):reshape(1, #u)
  end)
  return columns_of(core.concat(solutions, 1), is_single)
end

---The leading eigenvalues of the matrix, with conjugates and the constant's 0.
---```lua
---print((sk.models.double_well():operator({ x0 = { 0 }, count = 2 }):eigenpairs(3)))
---```
---@param count integer how many; there are more if the last is tied, and fewer if the nodes are fewer
---@return skoop.Array rates
---@return skoop.Array right the eigenfunctions, one a column
---@return skoop.Array left weights of the nodes, likewise; the transpose of `left` times `right` is the identity
function Operator:eigenpairs(count)
  check_self(self, "eigenpairs")
  count = check.whole(1, 1000)(count, "eigenpairs: count")
  local shift = self.shift or self.mesh.pace
  for attempt = 1, MOST_SEARCHES do
    -- One more rate shows their size, and another cut may be easier than one between two that are almost tied.
    local modes, used = self:search { wanted = count + attempt, shift = shift }, shift
    local last = modes and modes.rates[#modes.rates]:abs() or 0
    if last > 0 and shift > 0 then shift = math.max(last / 2, self.mesh.frequency) end
    if modes and modes.is_settled and used <= SHIFT_SLACK * shift and shift <= SHIFT_SLACK * used then
      local rates = modes.rates
      count = math.min(count, #rates)
      while rates[count + 1] and rates[count].im > 0 do count = count + 1 end
      return dense.head(core.to_array(rates, "rates"), count), dense.rows(modes.right, 1, count):t(),
        dense.rows(modes.left, 1, count):t()
    end
  end
  check.fail("eigenpairs: the search for count = %d rates does not settle on these %d nodes", count, #self.points)
end

---The stationary probability of each node, so that a mean is the sum of the weights times the values. Where paths are
---absorbed, it is the law of those that survive.
---```lua
---print(sk.models.double_well():operator({ x0 = { 0 } }):weights():sum())
---```
---@return skoop.Array
function Operator:weights()
  check_self(self, "weights")
  if self.zeros > 1 then check.fail "weights: there are several absorbing states, and so no one stationary law" end
  if not self.law then
    local left = select(3, self:eigenpairs(1)):slice(nil, 1)
    self.law = (left / left:sum()).re
  end
  return self.law:copy()
end

---The next operator: one with a finer spacing, or with a wider domain. What changes between the two is about the error
---of the first. Counts have no spacing, so both give more states.
---```lua
---local op = sk.models.double_well():operator { x0 = { 0 } }
---print(op, op:refine "finer", op:refine "wider")
---```
---@param how "finer"|"wider"
---@return skoop.Operator
function Operator:refine(how)
  check_self(self, "refine")
  local mesh, plan = self.mesh, self.mesh.plan
  if check.one_of("finer", "wider")(how, "refine: how") == "finer" then
    mesh = mesh:finer(plan.ratios[1])
  else
    mesh = mesh:wider(self, self.rim)
  end
  local refined, obstacle = mesh:assemble(function(nodes) return nodes <= plan.most_nodes end)
  if not refined then check.fail("refine: %s", obstacle or ("it takes over %d nodes"):format(plan.most_nodes)) end
  refined.shift = self.shift
  return refined
end

return Operator
