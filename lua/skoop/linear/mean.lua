-- The mean fundamental matrix E Phi(t, t0) of a linear system, for every kind of noise.
--
-- A noise that is drawn once (frozen), once an interval (switching) or once a step is averaged out at that level.
-- A noise with memory becomes part of the state: Y_c = E[Phi; chain in c] obeys Y_c' = A(w_c) Y_c + sum G_ck Y_k.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local errors = require "skoop.values.errors"
local linalg = require "skoop.values.linalg"
local quadrature = require "skoop.engine.quadrature"

local mean = {}

---@class skoop.LinearProblem
---@private
---@field size integer
---@field matrix fun(w: number[], t: number): skoop.Array A of x' = A x, or of one step
---@field noise table[]
---@field autonomous boolean
---@field is_rough boolean see quadrature.is_rough
---@field dt? number the step of a map
---@field caller string

-- Each piece of time costs a dense exponential, so more of either would take minutes.
local MOST_UNKNOWNS, MOST_PIECES = 600, 1e6

---The Kronecker product.
---@param a skoop.Array
---@param b skoop.Array
---@return skoop.Array
local function kron(a, b)
  local m, n, p, q = #a, a.shape[2], #b, b.shape[2]
  return (a:reshape(m, 1, n, 1) * b:reshape(1, p, 1, q)):reshape(m * p, n * q)
end

---@param a skoop.Array
---@param count integer
---@return skoop.Array
local function power(a, count)
  local result = dense.identity(#a)
  while count > 0 do
    if count % 2 == 1 then result = dense.multiply(a, result) end
    count = count // 2
    if count > 0 then a = dense.multiply(a, a) end
  end
  return result
end

-- For each noise that can be a chain: given that chain with its start and finish, sets its generator G.
local CHAINS = {
  markov = function(chain, noise) chain.generator = check.array(noise.rates, "rates"):t() end,
  switching = function(chain, noise, n) chain.generator, chain.interval = core.zeros { n, n }, noise.interval end,
  -- The Ornstein-Uhlenbeck generator is -rate k on the k-th Hermite polynomial. On the Gauss nodes, scaled by the
  -- roots of their weights, those polynomials are the rows of an orthogonal matrix.
  ou = function(chain, noise, n)
    local nodes, root = core.gauss_rule("hermite", n), chain.start:reshape(n) ^ 0.5
    local rows = { [0] = 0, root }
    for k = 1, n - 1 do rows[k + 1] = (nodes * rows[k] - math.sqrt(k - 1) * rows[k - 1]) / math.sqrt(k) end
    local basis = core.concat(rows, 1):reshape(n, n)
    chain.generator = dense.multiply(basis, basis * dense.column(-noise.rate * core.range(n)), "T")
    chain.start, chain.finish = dense.column(root), root:reshape(1, n)
  end,
}

---One noise as a chain: its values, the generator G, the start vector, and the row that sums the chain out.
---@param noise table
---@param rule skoop.Rule
---@return table
local function chain_of(noise, rule)
  local n, weights = #rule.values, check.array(rule.weights, "weights")
  local chain = { values = rule.values, start = dense.column(weights), finish = core.zeros({ 1, n }, false) + 1 }
  CHAINS[noise.kind](chain, noise, n)
  return chain
end

---The joint chain of independent ones. `jumps` has, for each that switches, its interval and its redrawing matrix.
---@param chains table<integer, table> by position in w
---@param count integer the length of w
---@return table
local function join(chains, count)
  local one = dense.identity(1)
  local joint = { states = { {} }, generator = 0 * one, start = one, finish = one, jumps = {} }
  for j = 1, count do
    local chain = chains[j]
    if chain then
      local before, own, states = dense.identity(#joint.states), dense.identity(#chain.values), {}
      for _, state in ipairs(joint.states) do
        for _, value in ipairs(chain.values) do states[#states + 1] = { slot = j, value = value, rest = state } end
      end
      for _, jump in ipairs(joint.jumps) do jump.matrix = kron(jump.matrix, own) end
      if chain.interval then
        local redraw = kron(before, dense.multiply(chain.start, chain.finish))
        table.insert(joint.jumps, { interval = chain.interval, matrix = redraw })
      end
      joint.states, joint.generator = states, kron(joint.generator, own) + kron(before, chain.generator)
      joint.start, joint.finish = kron(joint.start, chain.start), kron(joint.finish, chain.finish)
    end
  end
  return joint
end

---Sorts the noises by when they are drawn. Switching noises with different intervals are never redrawn together, so
---they join the chain.
---@param noises table[]
---@return string[] roles "step", "frozen", "switching" or "chain"
---@return number? interval that of the role "switching"
local function roles_of(noises)
  local roles, interval, several = {}, nil, false
  for _, noise in ipairs(noises) do
    several = several or interval and noise.interval and noise.interval ~= interval
    interval = interval or noise.interval
  end
  for j, noise in ipairs(noises) do
    roles[j] = noise.interval and not several and "switching" or CHAINS[noise.kind] and "chain"
      or noise.is_frozen and "frozen" or "step"
  end
  return roles, not several and interval or nil
end

---A function (w, a, b) that carries the joint state from time a to time b, with the noises outside the chain held.
---@param problem skoop.LinearProblem
---@param chain table
---@param fresh table<integer, skoop.Rule> the noises that a map draws each step
---@param span number the whole time
---@return fun(w: number[], a: number, b: number): skoop.Array
local function carrier(problem, chain, fresh, span)
  local size, count, dt = problem.size, #chain.states, problem.dt
  local identity, diagonal = dense.identity(size), dense.identity(count):reshape(count, 1, count, 1)
  local mixing = kron(chain.generator, identity)

  ---@param w number[]
  ---@param t number
  ---@return skoop.Array
  local function joint_matrix(w, t)
    local blocks = {}
    for c, state in ipairs(chain.states) do
      while state.slot do w[state.slot], state = state.value, state.rest end
      blocks[c] = quadrature.average(fresh, w, function() return problem.matrix(w, t) end)
    end
    if count == 1 then return blocks[1] end
    return mixing + (diagonal * core.concat(blocks, 1):reshape(count, size, 1, size)):reshape(mixing.shape)
  end

  return function(w, a, b)
    local result = dense.identity(count * size)
    if dt then
      local steps = math.floor((b - a) / dt + 0.5)
      if problem.autonomous then return power(joint_matrix(w, a), steps) end
      for k = 0, steps - 1 do result = dense.multiply(joint_matrix(w, a + k * dt), result) end
      return result
    elseif problem.autonomous then
      local ok, exponential = errors.try(linalg.expm, joint_matrix(w, a) * (b - a)) -- it fails only by overflow
      return ok and exponential or result * math.huge
    end
    return core.solve_ode(function(t, y) return dense.multiply(joint_matrix(w, t), y) end, result, a, b, span / 32)
  end
end

---The first switch after time t. One that rounding may have put just after t counts as past.
---@param t number
---@param interval number
---@return number
local function next_switch(t, interval)
  local count = t / interval
  return ((count + 1e-9 + 1e-15 * math.abs(count)) // 1 + 1) * interval
end

---E Phi with the frozen noises held at w: the product over the pieces between switches.
---@param problem skoop.LinearProblem
---@param parts table
---@param w number[]
---@param t0 number
---@param t1 number
---@return skoop.Array
local function product(problem, parts, w, t0, t1)
  local chain, interval, identity = parts.chain, parts.interval, dense.identity(problem.size)
  local state, t = kron(chain.start, identity), t0
  while t < t1 do
    local stop = interval and math.min(t1, next_switch(t, interval)) or t1
    for _, jump in ipairs(chain.jumps) do stop = math.min(stop, next_switch(t, jump.interval)) end
    local piece = quadrature.average(parts.switching, w, function() return parts.carry(w, t, stop) end)
    if interval and problem.autonomous and t > t0 and stop < t1 then
      -- From one switch on, all whole intervals are alike.
      local whole = math.max(math.floor((t1 - t) / interval), 1)
      piece, stop = power(piece, whole), t + whole * interval
    end
    state = dense.multiply(piece, state)
    for _, jump in ipairs(chain.jumps) do
      if next_switch(t, jump.interval) < next_switch(stop, jump.interval) then
        state = dense.multiply(kron(jump.matrix, identity), state)
      end
    end
    t = stop
  end
  return dense.multiply(kron(chain.finish, identity), state)
end

---The greatest size of rule with which the joint state stays small enough.
---@param problem skoop.LinearProblem
---@param roles string[]
---@return integer?
local function greatest_rule(problem, roles)
  local unknowns, continuous, chains = problem.size, 0, 0
  for j, noise in ipairs(problem.noise) do
    if roles[j] == "chain" then
      local values = (noise.dist or noise).values
      if values then unknowns = unknowns * (#values + 0.0) else continuous = continuous + 1 end
      chains = chains + 1
    end
  end
  if chains > 0 and unknowns * 2 ^ continuous > MOST_UNKNOWNS then
    check.fail("%s: with the states of its noises this system has more than %d unknowns; estimate its spectrum with "
      .. "sys:family", problem.caller, MOST_UNKNOWNS)
  end
  return continuous > 0 and math.floor((MOST_UNKNOWNS / unknowns) ^ (1 / continuous)) or nil
end

---@param problem skoop.LinearProblem
---@param t0 number
---@param t1 number
local function check_pieces(problem, t0, t1)
  local _, shared = roles_of(problem.noise)
  local shortest = not problem.autonomous and problem.dt or math.huge
  for _, noise in ipairs(problem.noise) do
    if noise.interval then
      check.that(math.max(math.abs(t0), math.abs(t1)) < 1e9 * noise.interval, t1, problem.caller .. ": t",
        "within 1e9 switching intervals of 0")
      if not (shared and problem.autonomous) then shortest = math.min(shortest, noise.interval) end
    end
  end
  check.that((t1 - t0) / shortest <= MOST_PIECES, t1, problem.caller .. ": t", "at most 1e6 steps or switches after t0")
end

---E Phi(t1, t0).
---@param problem skoop.LinearProblem
---@param t0 number
---@param t1 number
---@return skoop.Array
---@return number uncertainty of the quadrature, relative to the norm
function mean.matrix(problem, t0, t1)
  check_pieces(problem, t0, t1)
  local roles, interval = roles_of(problem.noise)
  return quadrature.settle(problem.noise, function(n)
    local rules = { step = {}, frozen = {}, switching = {}, chain = {} }
    for j, noise in ipairs(problem.noise) do
      local rule = quadrature.rule(noise, n)
      rules[roles[j]][j] = roles[j] == "chain" and chain_of(noise, rule) or rule
    end
    local parts = { chain = join(rules.chain, #roles), interval = interval, switching = rules.switching }
    parts.carry = carrier(problem, parts.chain, rules.step, t1 - t0)
    return quadrature.average(rules.frozen, {}, function(w) return product(problem, parts, w, t0, t1) end)
  end, problem.caller, problem.is_rough, greatest_rule(problem, roles))
end

return mean
