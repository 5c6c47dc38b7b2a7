-- The entries of a jump on a lattice: a quadrature over its noise, and interpolation at each target.
local Process = require "skoop.survey.process"
local axes = require "skoop.operator.lattice.axes"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local quadrature = require "skoop.engine.quadrature"

local operations, choose, lt = core.operations, core.select, require("skoop.engine.conditions").lt

-- Nodes of one Gauss-Legendre panel; halvings that find where a target meets a wall; targets made at a time.
local PANEL, HALVINGS, AT_A_TIME = 8, 48, 1 << 16
-- A rule has a node for this many cells that its targets cross. With fewer, ripples of the lattice's size would alias
-- into eigenvalues of their own. One noise on one axis can afford so few that the density has no ripples either.
local CELLS_A_NODE, FINE_CELLS = 1.5, 0.4
-- The targets of this many typical states are followed, over this many values of the noise, to count those cells.
local PROBES = 16
-- Mirror images of two reflecting walls that are looked for, to each side.
local FOLDS = 3

---A continuous law as a variable u on an interval, which leaves out a probability of about exp(-depth).
---@type table<string, fun(law: skoop.Noise, depth: number): table>
local LAWS = {
  normal = function(law, depth)
    return { from = -math.sqrt(2 * depth), to = math.sqrt(2 * depth), is_rounded = true,
      value = function(u) return law.mean + law.sd * u end,
      density = function(u) return operations.exp(u * u * -0.5) / math.sqrt(2 * math.pi) end }
  end,
  uniform = function(law)
    return { from = 0, to = 1, value = function(u) return law.a + (law.b - law.a) * u end,
      density = function() return 1 end }
  end,
  exponential = function(law, depth)
    return { from = 0, to = depth, value = function(u) return u / law.rate end,
      density = function(u) return operations.exp(-u) end }
  end,
}

---@class skoop.GridQuadrature
---@field process skoop.Process
---@field lattice skoop.Lattice
---@field jump table
---@field laws (table|false)[] of LAWS, for each noise that has one
---@field middle number[] a central value of each noise
---@private

---Where a jump aims as one noise varies.
---@param self skoop.GridQuadrature
---@param graph userdata
---@param x any[]
---@param j integer
---@param value any
---@return any[]
local function aim_with(self, graph, x, j, value)
  local w = lists.copy(self.middle)
  w[j] = value
  return self.process:aim(graph, self.jump, table.move(x, 1, self.process.dim, 1, {}), w)
end

---The most cells that the targets of a typical state cross as one noise runs through its values.
---@param self skoop.GridQuadrature
---@param j integer
---@param typical skoop.Array
---@return number
local function cells_crossed(self, j, typical)
  local law, dim = self.laws[j], self.process.dim
  local values = law and lists.of(PROBES + 1, function(k)
    return law.value(law.from + (law.to - law.from) * (k - 1) / PROBES)
  end)
    or quadrature.rule(self.jump.noise[j], PROBES + 1).values
  local targets = Process.tabulator(dim, function(graph, x)
    return lists.joined(table.unpack(lists.of(#values, function(k) return aim_with(self, graph, x, j, values[k]) end)))
  end)(core.take_rows(typical, core.range(PROBES) * #typical // PROBES))
  local most = 0
  for i, axis in ipairs(self.lattice.axes) do
    local n = #axis.nodes
    local places = targets:reshape(PROBES * #values, dim):slice(nil, { i, i })
    local index = places * 0
    if axis.period then
      index = places / axis.widths:min()
    elseif axis.lower ~= "discrete" then
      index = axes.along(axis.nodes, core.range(n), places)
    end
    index = index:reshape(PROBES, #values)
    local crossed = (index:slice(nil, { 2 }) - index:slice(nil, { 1, -2 })):abs():sum(2):max()
    if crossed > most then most = math.min(crossed, 4 * n) end
  end
  return most
end

---The places along each coordinate at which a wall or a joint bends or breaks what follows a jump.
---@param process skoop.Process
---@param lattice skoop.Lattice
---@return { axis: integer?, at: number?, height: function? }[] # the process may add some, as the zeros of a height
local function creases(process, lattice)
  local list = lists.copy(process.creases or {})
  for i, axis in ipairs(lattice.axes) do
    local places = axis.joints and core.places(axis.joints):totable() or {}
    local turns = axis.period and FOLDS or 0
    for _, place in ipairs(places) do
      for k = -turns, turns do
        list[#list + 1] = { axis = i, at = axis.nodes[math.tointeger(place) + 1] + k * (axis.period or 0) }
      end
    end
  end
  for _, wall in ipairs(process.model.walls) do
    local other = process.model.bounds[wall.axis][wall.sign > 0 and "lower" or "upper"]
    if wall.rule ~= "wrap" then list[#list + 1] = { axis = wall.axis, at = wall.at } end
    if wall.rule == "reflect" and other then
      local folds = other.rule == "reflect" and FOLDS or 1
      for k = 1, folds do list[#list + 1] = { axis = wall.axis, at = wall.at + k * (wall.at - other.at) } end
    end
  end
  return list
end

---For each node, the rising values of u that cut a law into pieces on which the target meets no wall.
---@param self skoop.GridQuadrature
---@param j integer
---@return skoop.Array[] cuts a column each, with the two ends
local function cuts_of(self, j)
  local law, points = self.laws[j], self.lattice.points
  local cuts = { core.zeros { #points, 1 } + law.from }
  for _, crease in ipairs(creases(self.process, self.lattice)) do
    local cut = Process.tabulator(self.process.dim, function(graph, x)
      ---@param u any
      ---@return any
      local function height(u)
        local y = aim_with(self, graph, x, j, law.value(u))
        return crease.height and crease.height(graph, y) or y[crease.axis] - crease.at
      end
      local u, first, width = law.from, height(law.from), law.to - law.from
      for k = 1, HALVINGS do u = choose(lt(0, height(u + width / 2 ^ k) * first), u + width / 2 ^ k, u) end
      return { choose(lt(first * height(law.to), 0), u, law.from) }
    end)(points)
    if cut:max() > law.from then
      for k = 2, #cuts do cuts[k], cut = operations.min(cuts[k], cut), operations.max(cuts[k], cut) end
      cuts[#cuts + 1] = cut
    end
  end
  cuts[#cuts + 1] = core.zeros { #points, 1 } + law.to
  return cuts
end

---The rule for one noise, as a function from a run of nodes to their values and weights: one row, or one for each.
---@param self skoop.GridQuadrature
---@param j integer
---@param typical skoop.Array
---@param least number nodes
---@return fun(first: integer, count: integer): skoop.Array, skoop.Array
local function rule_of(self, j, typical, least)
  local law, noise = self.laws[j], self.jump.noise[j]
  local is_single = #self.laws == 1 and #self.lattice.axes == 1
  local n = noise.values and 1
    or math.ceil(least + cells_crossed(self, j, typical) / (is_single and FINE_CELLS or CELLS_A_NODE))
  if not law then
    local rule = quadrature.rule(noise, 2 * n)
    return function() return core.to_array({ rule.values }, "noise"), core.to_array({ rule.weights }, "noise") end
  end
  local cuts = cuts_of(self, j)
  -- Where the density dies away at both ends, the trapezoidal rule is the best.
  local shares, weights = (core.range(n) + 0.5) / n, core.zeros { n } + 1 / n
  if #cuts > 2 or not law.is_rounded then
    local panels, nodes, own = (2 * n) // PANEL + 1, core.gauss_rule("legendre", PANEL)
    shares = ((dense.column(core.range(panels)) + (nodes + 1) / 2) / panels):reshape(panels * PANEL)
    weights = (core.zeros { panels, 1 } + own / own:sum() / panels):reshape(panels * PANEL)
  end
  return function(first, count)
    local places, parts = {}, {}
    if #cuts == 2 then count = 1 end
    for k = 2, #cuts do
      local from, to = dense.rows(cuts[k - 1], first, count), dense.rows(cuts[k], first, count)
      places[k - 1], parts[k - 1] = from + (to - from) * shares, (to - from) * weights
    end
    local u = core.concat(places, 2)
    return law.value(u), core.concat(parts, 2) * law.density(u)
  end
end

---Every combination of the rules' nodes for a run of states: a row for each of state, noises and weight.
---@param states skoop.Array
---@param weights skoop.Array a column
---@param rules function[]
---@param first integer
---@return skoop.Array rows
local function combinations(states, weights, rules, first)
  local count, columns = #states, lists.of(states.shape[2], function(i) return dense.columns(states, i, 1) end)
  for _, rule in ipairs(rules) do
    local values, own = rule(first, count)
    local before, n = weights.shape[2], values.shape[2]
    local frame = core.zeros { count, before, n }
    for i, column in ipairs(columns) do
      columns[i] = (frame + column:reshape(count, before, 1)):reshape(count, before * n)
    end
    columns[#columns + 1] = (frame + values:reshape(#values, 1, n)):reshape(count, before * n)
    weights = (weights:reshape(count, before, 1) * own:reshape(#own, 1, n)):reshape(count, before * n)
  end
  columns[#columns + 1] = weights
  for i, column in ipairs(columns) do columns[i] = column:reshape(count * weights.shape[2], 1) end
  return core.concat(columns, 2)
end

---@class skoop.GridJump
---@field entries skoop.Array[]
---@field loss skoop.Array at each node, the rate of jumps off the lattice
---@field absorbed skoop.Array and of those onto an absorbing wall
---@private

---@param process skoop.Process
---@param lattice skoop.Lattice
---@param jump table
---@param setting { mass: skoop.Array, typical: skoop.Array, fineness: number, most_targets: number } the fineness is 1
---on the first lattice, and grows as the nodes of an axis do
---@return skoop.GridJump? # nil if it takes too many targets
local function assemble_jump(process, lattice, jump, setting)
  local dim, size = process.dim, #lattice.points
  local depth = (#jump.noise > 1 and 20 or 28) + 6 * math.log(setting.fineness)
  local self = { process = process, lattice = lattice, jump = jump, laws = {}, middle = {} }
  for j, noise in ipairs(jump.noise) do
    self.laws[j], self.middle[j] = LAWS[noise.kind] and LAWS[noise.kind](noise, depth) or false,
      quadrature.rule(noise, 1).values[1]
  end
  local rules, each = {}, 1
  for j = 1, #jump.noise do
    rules[j] = rule_of(self, j, setting.typical, depth / 3 * math.sqrt(setting.fineness))
    each = each * rules[j](1, 1).shape[2] + 0.0
  end
  if each * size > setting.most_targets then return nil end
  each = math.tointeger(each)
  local land = Process.tabulator(dim + #rules + 1, function(graph, row)
    local x = table.move(row, 1, dim, 1, {})
    local y, is_absorbed = process:settle(graph, process:aim(graph, jump, x, table.move(row, dim + 1, #row - 1, 1, {})))
    local rate = process:rate(graph, jump, x) * row[#row]
    return lists.joined(y, { choose(is_absorbed, 0, rate), choose(is_absorbed, rate, 0) })
  end)
  local entries, losses, absorbed, run = {}, {}, {}, math.max(AT_A_TIME // each, 1)
  for first = 1, size, run do
    local count, k = math.min(run, size + 1 - first), #entries + 1
    local landed = land(combinations(dense.rows(lattice.points, first, count),
      dense.rows(dense.column(setting.mass), first, count), rules, first))
    entries[k], losses[k] = core.grid_jumps(lattice, first - 1,
      dense.columns(landed, 1, dim + 1):reshape(count, each, dim + 1))
    absorbed[k] = landed:slice(nil, dim + 2):reshape(count, each):sum(2)
  end
  return { entries = entries, loss = core.concat(losses, 1), absorbed = core.concat(absorbed, 1) }
end

return assemble_jump
