-- The route that solves on an operator: a lattice in few dimensions, or the states of a reaction network.
local average = require "skoop.questions.operator.average"
local evolve = require "skoop.questions.operator.evolve"
local meshes = require "skoop.operator.mesh"

-- The radius that it aims at, as a share of each number, by the system's dimension.
local SHARES = { 1e-6, 1e-4, 3e-3 }

---@param question skoop.Question
---@return string?
local function objection(question)
  local model = question.model
  -- The states before a passage may be few, though all the states are not.
  if question.kind == "passage" and model.traits.is_counted and not (model:is_timed() or model.events) then
    return nil
  end
  return meshes.objection(question)
end

---@param question skoop.Question
---@return number
local function share(question)
  if question.model.traits.is_counted then return SHARES[1] end
  local dim = math.max(question.given.dim, question.model.dim - 1)
  -- Without an edge to cut the cells, two dimensions have all the order of the stencils.
  return dim == 2 and not question.sets[1] and SHARES[1] or SHARES[math.min(dim, #SHARES)]
end

return {
  objection = objection,
  share = share,
  passage = require("skoop.questions.operator.passage").solve,
  transition = require("skoop.questions.operator.transition").solve,
  average = average.solve,
  response = average.response,
  evolve = evolve.solve,
  correlation = evolve.correlation,
  power = evolve.power,
}
