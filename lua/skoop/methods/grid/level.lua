-- One lattice: its generator, its leading modes, and what each mode shows of the lattice's faults.
local Process = require "skoop.survey.process"
local assemble_jump = require "skoop.methods.grid.jumps"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

local operations = core.operations

-- The most targets of one jump's quadrature on the tape, a few seconds' worth, and in plain Lua.
local MOST_TARGETS = { [false] = 1e7, [true] = 3e6 }
-- A rate below this share of the others is that of a rare passage.
local RARE = 1e-2
-- Under a slowly falling density, what lies beyond the edge outweighs the rim: some 10 times if it is log-normal.
local BEYOND = 16

---@class skoop.GridLevel
---@field process skoop.Process
---@field region skoop.GridRegion
---@field lattice skoop.Lattice
---@field coefficients skoop.Array
---@field generator skoop.SparseGenerator
---@field strays skoop.Array at each node, the rate at which paths leave the lattice
---@field rim skoop.Array
---@field interior skoop.Array
---@field modes skoop.SparseModes
---@private
local Level = {}
Level.__index = Level

---@param a skoop.Array a vector
---@param indices skoop.Array
---@return skoop.Array
local function pick(a, indices)
  return core.take_rows(dense.column(a), indices):reshape(#indices)
end

---Takes out the nodes at which a callback has no value.
---@param process skoop.Process
---@param lattice skoop.Lattice
---@return skoop.Array coefficients at the others
local function keep_defined(process, lattice)
  local coefficients = process:coefficients(lattice.points)
  local rates = #process.jumps > 0 and Process.tabulator(process.dim, function(graph, x)
    return lists.of(#process.jumps, function(k) return process:rate(graph, process.jumps[k], x) end)
  end)(lattice.points)
  local kept = core.grid_where(Process.finite_rows(rates and core.concat({ coefficients, operations.sqrt(rates) }, 2)
    or coefficients))
  if #kept == #coefficients then return coefficients end
  lattice.cells = pick(lattice.cells, kept)
  lattice.numbers, lattice.points = core.grid_nodes(lattice, lattice.cells)
  return core.take_rows(coefficients, kept)
end

---The rows of the nodes on walls that absorb or restart: f = 0, or f = f(restart).
---@param self skoop.GridLevel
---@param walls skoop.Array from core.grid_flow
---@param entries skoop.Array[] gains those of the restarts
---@return skoop.Array loss
local function pin(self, walls, entries)
  local process, lattice = self.process, self.lattice
  local loss = core.zeros { #walls }
  for _, wall in ipairs(process.model.walls) do
    local is_on = operations.eq(walls, 2 * wall.axis - (wall.sign < 0 and 1 or 0))
    if wall.restart and is_on:sum() > 0 then
      local targets = Process.tabulator(process.dim + 1, function(graph, row)
        local state, t = process:parts(row)
        return lists.joined(wall.restart:apply(graph, lists.joined(state, { t })),
          table.move(row, #state + 1, #row, 1, {}))
      end)(core.concat({ lattice.points, dense.column(is_on) }, 2))
      entries[#entries + 1], is_on = core.grid_jumps(lattice, 0, targets:reshape(#walls, 1, process.dim + 1))
    end
    loss = loss + is_on
  end
  return loss
end

---The derivative in periodic time, by Fourier's weights. Differences would damp the copies that each rate has at
---multiples of the frequency, and move some of them in among the leading rates.
---@param lattice skoop.Lattice
---@param mass skoop.Array
---@return skoop.Array entries
local function passage_of_time(lattice, mass)
  local axis, size = lattice.axes[#lattice.axes], #mass
  local count = #axis.nodes
  local steps, cells = core.range(count - 1) + 1, dense.column(lattice.cells)
  local weights = (2 * (steps % 2) - 1) * (math.pi / axis.period) / operations.sin(steps * (math.pi / count))
  local targets = pick(lattice.numbers, (cells - cells % count + (cells + steps) % count):reshape(size * (count - 1)))
    - 1
  local frame = core.zeros { size, count - 1 }
  local entries = core.concat({ (frame + dense.column(core.range(size))):reshape(#targets, 1), dense.column(targets),
    (dense.column(mass) * weights):reshape(#targets, 1) }, 2)
  return core.take_rows(entries, core.grid_where(targets + 1))
end

---@param survey skoop.GridSurvey
---@param region skoop.GridRegion
---@param lattice skoop.Lattice
---@param density number[] that it was made with
---@param fineness number see jumps.lua
---@return skoop.GridLevel? level nil if its jumps cost too much
function Level.new(survey, region, lattice, density, fineness)
  local process = region.process
  local self = setmetatable({ process = process, region = region, lattice = lattice }, Level)
  local size = #lattice.cells
  self.coefficients = keep_defined(process, lattice)
  self.has_void = #lattice.cells < size or region:meets "void"
  local timeless = 1 - operations.eq(core.range(self.coefficients.shape[2]) + 1, process.clock or 0)
  local flow, loss, walls = core.grid_flow(lattice, self.coefficients * timeless, process.is_correlated)
  local entries, mass = { flow }, operations.eq(walls, 0)
  if process.clock and not process.is_map then entries[2] = passage_of_time(lattice, mass) end
  loss, self.strays = loss + pin(self, walls, entries), loss
  for _, jump in ipairs(process.jumps) do
    local part = assemble_jump(process, lattice, jump,
      { mass = mass, typical = survey.typical, fineness = fineness,
        most_targets = MOST_TARGETS[process.is_plain or false] })
    if not part then return nil end
    entries, loss, self.strays = lists.joined(entries, part.entries), loss + part.loss + part.absorbed,
      self.strays + part.loss
  end
  local outlined = core.grid_count(lattice, survey.region.cloud)
  core.grid_cover(lattice, outlined, survey.region:margins(density, 0) + 1)
  self.generator = { core = pick(outlined, lattice.cells), entries = #entries > 1 and core.concat(entries, 1) or flow,
    loss = loss, mass = mass,
    source = pick(core.grid_count(lattice, survey.typical), lattice.cells) }
  self.rim, self.interior = region:rim(lattice, density)
  return self
end

---At each node, the length that it stands for along each axis.
---@param lattice skoop.Lattice
---@return skoop.Array
local function widths_of(lattice)
  local axes = lists.of(#lattice.axes, function(i)
    local axis = lists.copy(lattice.axes[i])
    axis.nodes = axis.widths
    return axis
  end)
  return (select(2, core.grid_nodes({ axes = axes, reach = lattice.reach }, lattice.cells)))
end

---For each axis, about how far its spacing moves the k-th rate: what the stencils cannot follow of the eigenfunction,
---weighted by the left eigenvector. Only ratios of these are used.
---@param k integer
---@return number[]
function Level:roughness(k)
  if not self.speeds then
    local dim, widths = self.process.dim, widths_of(self.lattice)
    self.speeds = dense.columns(self.coefficients, 1, dim):abs() / widths
      + self.coefficients:slice(nil, { dim + 1, -1, dim + 1 }) / (widths * widths)
  end
  local rough = core.grid_roughness(self.lattice, self.modes.right[k]) * (self.speeds + self.modes.rates[k]:abs())
  return core.multiply((self.modes.left[k]:abs() * self.interior):reshape(1, #rough), rough)[1]:totable()
end

---How much the k-th rate depends on each node, as shares. To first order that is the product of its two eigenvectors; a
---rare passage also depends on the place where its eigenfunction changes.
---@param k integer
---@return skoop.Array
function Level:sensitivity(k)
  local modes = self.modes
  local shares = (modes.left[k] * modes.right[k]):abs()
  shares = shares / shares:sum()
  if modes.rates[k].im ~= 0 or k == 1 or modes.rates[k]:abs() > RARE * modes.rates[#modes.rates]:abs() then
    return shares
  end
  local v = modes.right[k].re
  local images = core.sparse_apply({ entries = self.generator.entries, loss = 0 * v },
    core.concat({ v, v * v }, 1):reshape(2, #v))
  local energy = ((images[2] - 2 * v * images[1]) * modes.left[1]):abs()
  return shares + energy / math.max(energy:sum(), 1e-300)
end

---About how far the open edge moves the k-th rate: by all of itself if it lived on the rim.
---@param k integer
---@return number error
---@return skoop.Array shares of the nodes in it
function Level:edge_error(k)
  local modes = self.modes
  local shares, weights = self:sensitivity(k) * self.rim, modes.left[k]:abs()
  local on_rim = (weights * self.rim):sum()
  local height = on_rim > 0 and (weights * self.rim * modes.right[k]:abs()):sum() / on_rim or modes.right[k]:abs():max()
  return BEYOND * modes.rates[k]:abs() * shares:sum() + height * (weights * self.strays):sum(), shares
end

---Solves again for the k-th eigenfunction outside the core, given its values inside. The search weighs a state by its
---density, so far out it leaves traces of the eigenfunctions that grow faster.
---@param k integer
---@return skoop.Array
function Level:far_out(k)
  local generator, v, rate = self.generator, self.modes.right[k], self.modes.rates[k]
  local tail = core.grid_where(1 - generator.core)
  if #tail == 0 then return v end
  local units = operations.eq(dense.column(tail), core.range(#v))
  local known = core.concat({ v.re * generator.core, v.im * generator.core }, 1):reshape(2, #v)
  local images = core.take_rows(core.sparse_apply(generator, core.concat({ known, units }, 1)):t(), tail)
  local matrix = dense.columns(images, 3, #tail) - dense.identity(#tail) * pick(generator.mass, tail) * rate
  local solution = core.solve(matrix, -core.join_parts(dense.columns(images, 1, 1), dense.columns(images, 2, 1)))
  return v * generator.core + core.multiply(solution, units, "T")[1]
end

return Level
