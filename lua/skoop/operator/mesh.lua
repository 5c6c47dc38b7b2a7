-- The first mesh of a problem, of whichever kind suits its system.
local mesh = {}

---@param problem skoop.Problem
---@return table
local function kind_of(problem)
  return require(problem.model.traits.is_counted and "skoop.operator.counts" or "skoop.operator.lattice")
end

---Why a system has no operator, found at little cost.
---@param problem skoop.Problem
---@return string?
function mesh.objection(problem)
  if problem.model.events then return "it has events, which a grid does not model" end
  return kind_of(problem).objection(problem)
end

---The coarsest mesh that holds all the places where paths linger. There must be no objection.
---@param problem skoop.Problem
---@param least? integer nodes
---@return skoop.Mesh?
---@return skoop.Shortfall? why there is none
function mesh.first(problem, least)
  return kind_of(problem).first(problem, least or 1)
end

return mesh
