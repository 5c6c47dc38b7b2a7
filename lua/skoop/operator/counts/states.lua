-- Finite sets of the states of a reaction network, and its generator on them. States are found by following
-- reactions, so conserved totals and limits that the rates set need no rule of their own.
local Faults = require "skoop.engine.faults"
local bounds = require "skoop.engine.bounds"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local jumps = require "skoop.engine.jumps"
local lists = require "skoop.engine.lists"

local operations, choose = core.operations, core.select

local states = {}

---Expressions at states, finite or not.
---@param points skoop.Array
---@param build fun(graph: userdata, x: any[]): any[]
---@return skoop.Array
function states.tabulate(points, build)
  local graph = core.graph()
  local values = build(graph, lists.inputs(graph, 1, points.shape[2]))
  return core.record({
    points = points, observe = { graph = graph, values = values }, on_divergence = "keep", is_local = true,
  }):reshape(#points, #values)
end

---The rates at states, one column a reaction.
---@param model skoop.Model
---@param points skoop.Array
---@return skoop.Array
function states.rates(model, points)
  return states.tabulate(points, function(graph, x) return (select(2, jumps.rates(model, graph, x, 0))) end)
end

---@param model skoop.Model
---@param graph userdata
---@param x any[]
---@param k integer a reaction
---@param fault? skoop.Fault
---@return any[] target
---@return any absorbed a condition
local function target_of(model, graph, x, k, fault)
  return bounds.settle(model, graph, jumps.target(model.jumps[k], graph, x, {}, 0), fault)
end

---The known states, followed by those that the open ones lead to within a box.
---@param model skoop.Model
---@param known skoop.Array
---@param most integer
---@param open? skoop.Array 1 or 0 for each; all if left out
---@param box? { lower: skoop.Array, upper: skoop.Array }
---@return skoop.Array states
---@return boolean is_full whether there were more than `most`
function states.reachable(model, known, most, open, box)
  local graph, values, zeros = core.graph(), {}, core.zeros { model.dim }
  local x = lists.inputs(graph, 1, model.dim)
  for k, rate in ipairs(select(2, jumps.rates(model, graph, x, 0))) do
    local target, absorbed = target_of(model, graph, x, k)
    values[#values + 1] = choose(absorbed, 0, rate)
    table.move(target, 1, #target, #values + 1, values)
  end
  local job = { points = known, observe = { graph = graph, values = values }, on_divergence = "keep", is_local = true }
  local found, count, is_full = core.reach(job, open or core.zeros { #known } + 1, box and box.lower or zeros,
    box and box.upper or zeros + math.huge, most)
  return dense.rows(found, 1, count), is_full
end

---Raises the fault of a callback at the first state that has one.
---@param model skoop.Model
---@param points skoop.Array
local function check_faults(model, points)
  local faults = Faults.new()
  local codes = states.tabulate(points, function(graph, x)
    local _, rates = jumps.rates(model, graph, x, 0, faults:of(x))
    for k, rate in ipairs(rates) do
      faults:of(x)(true, conditions.lt(rate, math.huge), model.jumps[k].rate, "is infinite")
      target_of(model, graph, x, k, faults:of(x, conditions.lt(0, rate)))
    end
    return { faults:code() }
  end)
  local places = core.places(codes)
  if #places == 0 then return end
  local i = math.tointeger(places[1]) + 1
  error(("%s, at x = (%s), which can be reached from x0"):format(faults.texts[codes[i][1]],
    table.concat(lists.of(model.dim, function(j) return ("%g"):format(points[i][j]) end), ", ")), 0)
end

---The generator on a set of states. Each array but `entries` has a number for each state.
---@class skoop.Truncation
---@field states skoop.Array
---@field entries skoop.Array rows of i, j and the rate from i to j
---@field killed skoop.Array the rate at which a wall absorbs
---@field leak skoop.Array the rate of the reactions that lead out of the set
---@field total skoop.Array the rate of all that change the state
---@private

---@param model skoop.Model
---@param points skoop.Array
---@return skoop.Truncation
function states.connect(model, points)
  check_faults(model, points)
  local n, rates, parts = #points, states.rates(model, points), {}
  local own, killed, leak, total = core.range(n), core.zeros { n }, core.zeros { n }, core.zeros { n }
  for k = 1, #model.jumps do
    local targets = states.tabulate(points, function(graph, x)
      local target, absorbed = target_of(model, graph, x, k)
      return lists.joined(target, { choose(absorbed, 1, 0) })
    end)
    local rate, absorbed = rates:slice(nil, k), targets:slice(nil, -1)
    local places = core.find_states(points, dense.columns(targets, 1, model.dim))
    local moves, is_outside = rate * (1 - absorbed) * (1 - operations.eq(places, own)), operations.lt(places, 0)
    killed, leak, total = killed + rate * absorbed, leak + moves * is_outside, total + rate * absorbed + moves
    local entries = core.concat({ dense.column(own), dense.column(places), dense.column(rate) }, 2)
    parts[k] = dense.where(entries, moves * (1 - is_outside))
  end
  return { states = points, entries = core.concat(parts, 1), killed = killed, leak = leak, total = total }
end

---The truncation without its absorbing states, which become a wall.
---@param truncation skoop.Truncation
---@return skoop.Truncation
function states.without_ends(truncation)
  local is_alive, entries = operations.lt(0, truncation.total), truncation.entries
  local kept = core.places(is_alive)
  local ending = core.sparse_apply({ entries = entries, loss = 0 * is_alive }, (1 - is_alive):reshape(1, #is_alive))[1]
  local points = core.take_rows(truncation.states, kept)
  local places = core.find_states(points, truncation.states)
  entries = dense.where(entries, dense.take(is_alive, entries:slice(nil, 2)))
  return {
    states = points, killed = dense.take(truncation.killed + ending, kept), leak = dense.take(truncation.leak, kept),
    total = dense.take(truncation.total, kept),
    entries = core.concat({ dense.column(dense.take(places, entries:slice(nil, 1))),
      dense.column(dense.take(places, entries:slice(nil, 2))), dense.columns(entries, 3, 1) }, 2),
  }
end

return states
