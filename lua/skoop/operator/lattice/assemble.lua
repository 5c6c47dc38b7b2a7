-- The operator of a process on one lattice.
local Basis = require "skoop.operator.lattice.basis"
local Operator = require "skoop.operator"
local Process = require "skoop.survey.process"
local assemble_jump = require "skoop.operator.lattice.jumps"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

local operations, pick = core.operations, dense.take

-- The most targets of one jump's quadrature on the tape, a few seconds' worth, and in plain Lua.
local MOST_TARGETS = { [false] = 1e7, [true] = 3e6 }

---@class skoop.LatticeOperator: skoop.Operator
---@field lattice skoop.Lattice
---@field coefficients skoop.Array at the nodes, as Process:coefficients gives them
---@field interior skoop.Array 1 at the nodes whose stencils are clear of those that the edge distorts
---@field unresolved? skoop.Array a state at a narrow feature that the nodes pass over
---@field has_void boolean whether the domain meets states at which a callback has no value
---@private

---Takes out the nodes at which a callback has no value.
---@param process skoop.Process
---@param lattice skoop.Lattice
---@return skoop.Array coefficients at the others
local function keep_defined(process, lattice)
  local coefficients = process:coefficients(lattice.points)
  local rates = #process.jumps > 0 and Process.tabulator(process.dim, function(graph, x)
    return lists.of(#process.jumps, function(k) return process:rate(graph, process.jumps[k], x) end)
  end)(lattice.points)
  local kept = core.places(Process.finite_rows(rates and core.concat({ coefficients, operations.sqrt(rates) }, 2)
    or coefficients))
  if #kept == #coefficients then return coefficients end
  lattice.cells = pick(lattice.cells, kept)
  lattice.numbers, lattice.points = core.grid_nodes(lattice, lattice.cells)
  return core.take_rows(coefficients, kept)
end

---The rows of the nodes on walls that absorb or restart: f = 0, or f = f(restart).
---@param process skoop.Process
---@param lattice skoop.Lattice
---@param walls skoop.Array from core.grid_flow
---@param entries skoop.Array[] gains those of the restarts
---@return skoop.Array loss
local function pin(process, lattice, walls, entries)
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
  return dense.where(entries, targets + 1)
end

---Whether the noise of two coordinates is correlated beyond rounding. Mixed derivatives double the size of the factors.
---@param process skoop.Process
---@param coefficients skoop.Array
---@return boolean
local function is_correlated(process, coefficients)
  local dim = process.dim
  ---@param i integer
  ---@param j integer
  ---@return skoop.Array
  local function a(i, j) return coefficients:slice(nil, i * dim + j) end
  for i = 2, dim do
    for j = 1, i - 1 do
      local rounding = 16 * dense.epsilon * operations.sqrt(a(i, i)) * operations.sqrt(a(j, j))
      if (a(i, j):abs() - rounding):max() > 0 then return true end
    end
  end
  return false
end

---@param mesh skoop.LatticeMesh
---@param lattice skoop.Lattice
---@return skoop.LatticeOperator? # nil if its jumps cost too much
local function assemble(mesh, lattice)
  local process, outline, size = mesh.process, mesh.outline, #lattice.cells
  local coefficients = keep_defined(process, lattice)
  local has_mixed_terms = is_correlated(process, coefficients)
  local timeless = 1 - operations.eq(core.range(coefficients.shape[2]) + 1, process.clock or 0)
  local flow, strays, walls = core.grid_flow(lattice, coefficients * timeless, has_mixed_terms)
  local entries, mass = { flow }, operations.eq(walls, 0)
  if process.clock and not process.is_map then entries[2] = passage_of_time(lattice, mass) end
  local absorbed = pin(process, lattice, walls, entries)
  for _, jump in ipairs(process.jumps) do
    local part = assemble_jump(process, lattice, jump, { mass = mass, typical = outline.typical,
      fineness = mesh.fineness, most_targets = MOST_TARGETS[process.is_plain or false] })
    if not part then return nil end
    entries = lists.joined(entries, part.entries)
    strays, absorbed = strays + part.loss, absorbed + part.absorbed
  end
  local loss, others = strays + absorbed, table.move(entries, 2, #entries, 1, {})
  ---@return skoop.SparseGenerator
  local function sharper()
    local wide = lists.copy(lattice)
    wide.reach = mesh.plan.sharp_reach
    local central = core.grid_flow(wide, coefficients * timeless, has_mixed_terms, true)
    return { entries = others[1] and core.concat(lists.joined({ central }, others), 1) or central, loss = loss }
  end
  local inner = outline.inner or outline.domain
  local outlined = core.grid_count(lattice, inner.cloud)
  core.grid_cover(lattice, outlined, inner:margins(mesh.density, 0) + 1)
  local rim, interior = mesh.domain:rim(lattice, mesh.density)
  local operator = Operator.new {
    mesh = mesh, lattice = lattice, points = lattice.points, basis = Basis.new(lattice), coefficients = coefficients,
    strays = strays, rim = rim, interior = interior, zeros = process.model:has_rule "absorb" and 0 or 1,
    has_void = #lattice.cells < size or mesh.domain:meets "void",
    generator = {
      entries = #entries > 1 and core.concat(entries, 1) or flow, loss = loss, mass = mass,
      sharper = mesh.plan.sharp_reach and not process.is_map and sharper or nil,
      core = pick(outlined, lattice.cells), source = pick(core.grid_count(lattice, outline.typical), lattice.cells),
    },
  }
  operator.unresolved = mesh:unresolved_feature(operator)
  return operator
end

return assemble
