-- The reactions of a model: what each does to the coordinates, and how fast it runs forward and backward.
local check = require "skoop.values.check"
local document = require "skoop.sbml.document"
local formula = require "skoop.sbml.formula"

local apply, children = formula.apply, document.children

local network = {}

---@class skoop.SbmlReaction
---@field element skoop.SbmlElement
---@field change table<integer, skoop.Formula> by coordinate, for those that take part
---@field rate skoop.Formula the net number of times that it happens in a unit of time
---@field forward skoop.Formula
---@field backward? skoop.Formula rate = forward - backward
---@private

---Sorts the terms of a sum by their signs. A sum that comes twice is opened once, or their number could explode.
---@param node skoop.Formula
---@param added skoop.Formula[]
---@param subtracted skoop.Formula[]
---@param opened table<skoop.Formula, boolean>
local function sort_terms(node, added, subtracted, opened)
  local operation, first = node.operation, node[1]
  if (operation == "add" or operation == "sub") and not opened[node] then
    opened[node] = true
    sort_terms(first, added, subtracted, opened)
    if operation == "sub" then added, subtracted = subtracted, added end
    sort_terms(node[2], added, subtracted, opened)
  elseif operation == "neg" then
    sort_terms(first, subtracted, added, opened)
  elseif operation == "mul" and (first.operation == "neg" or first.value and first.value < 0) then
    table.insert(subtracted, apply("neg", node))
  else
    table.insert(added, node)
  end
end

---@param node skoop.Formula
---@param species skoop.Formula[]
---@return boolean
local function mentions(node, species)
  local parts = formula.parts(node)
  for _, one in ipairs(species) do
    if parts[one] then return true end
  end
  return false
end

---Splits a law of the form c (f - b) / d into c f / d and c b / d, where c depends on no product. A difference counts
---if b depends on a product, or if neither b nor c depends on a reactant. So n (n - 1), a count of pairs, stays whole.
---@param node skoop.Formula
---@param sides { reactant: skoop.Formula[], product: skoop.Formula[] }
---@param has_reactant boolean whether the factors around the node depend on a reactant
---@param tried table<skoop.Formula, boolean>
---@return skoop.Formula? forward
---@return skoop.Formula? backward
local function split(node, sides, has_reactant, tried)
  if tried[node] then return nil end
  tried[node] = true
  if node.operation == "mul" or node.operation == "div" then
    for k = 1, node.operation == "mul" and 2 or 1 do
      local other = node[3 - k]
      local is_factor = node.operation == "mul"
      if not (is_factor and mentions(other, sides.product)) then
        local now_has_reactant = has_reactant or is_factor and mentions(other, sides.reactant)
        local forward, backward = split(node[k], sides, now_has_reactant, tried)
        if forward then return apply(node.operation, forward, other), apply(node.operation, backward, other) end
      end
    end
    return nil
  end
  local added, subtracted = {}, {}
  sort_terms(node, added, subtracted, {})
  if #added == 0 or #subtracted == 0 then return nil end
  local forward, backward = formula.fold("add", added), formula.fold("add", subtracted)
  if not (forward.has_state or backward.has_state) then return nil end
  if mentions(backward, sides.product) or not (has_reactant or mentions(backward, sides.reactant)) then
    return forward, backward
  end
  return nil
end

---@param model skoop.SbmlModel
---@param element skoop.SbmlElement
---@return skoop.SbmlReaction
local function reaction_of(model, element)
  if element.fast then document.refuse(element, "'%s' is a fast reaction, and those are not supported", element.id) end
  local change, sides = {}, { reactant = {}, product = {} }
  for _, reference in ipairs(children(element, "reactant", "product")) do
    local species = model.symbols[reference.species]
    table.insert(sides[reference.kind], model:meaning(species, "now"))
    if model.can_react(species) then
      local count, factor = model:amount(reference, "now"), species.factor or model.root.factor
      if factor then count = apply("mul", count, model:amount(model:find(factor, species, "parameter"), "now")) end
      change[species.index] = apply(reference.kind == "product" and "add" or "sub", change[species.index] or 0, count)
    end
  end
  local rate = apply("mul", model:meaning(element, "now"), model.scale)
  local forward, backward
  if element.reversible then forward, backward = split(rate, sides, false, {}) end
  return { element = element, change = change, rate = rate, forward = forward or rate, backward = backward }
end

---@param model skoop.SbmlModel
---@return skoop.SbmlReaction[]
function network.reactions(model)
  local reactions = {}
  for k, element in ipairs(children(model.root, "reaction")) do reactions[k] = reaction_of(model, element) end
  return reactions
end

---Warns of the reversible reactions whose laws subtract something, but have not been split.
---@param reactions skoop.SbmlReaction[]
function network.warn_of_net_rates(reactions)
  local ids = {}
  for _, reaction in ipairs(reactions) do
    local may_be_net = false
    for part in pairs(reaction.element.reversible and not reaction.backward and formula.parts(reaction.rate) or {}) do
      may_be_net = may_be_net or part.has_state and (part.operation == "sub" or part.operation == "neg")
    end
    if may_be_net then ids[#ids + 1] = reaction.element.id end
  end
  if #ids == 0 then return end
  check.warn("%s: the law of the reversible '%s' is taken as one direction, since it is no plain difference. If it is "
    .. 'a net rate, the noise is too small: write it as two reactions. If not, mark it reversible="false"',
    reactions[1].element.path, table.concat(ids, "', '"))
end

---The speed of each coordinate that has a rate rule.
---@param model skoop.SbmlModel
---@return table<integer, skoop.Formula>
function network.speeds(model)
  local speeds = {}
  for i, symbol in ipairs(model.coordinates) do
    if symbol.rateRule then
      local speed, compartment = formula.as_number(model:compile(symbol.rateRule, "now")), model:container(symbol)
      local size = model:unit(symbol, "now")
      speed = apply("mul", speed, size)
      if compartment and compartment.rateRule then -- (c V)' = c' V + c V'
        local growth = formula.as_number(model:compile(compartment.rateRule, "now"))
        speed = apply("add", speed, apply("mul", model:meaning(symbol, "now"), growth))
      elseif compartment and compartment.assignmentRule and (size.has_state or size.has_time) then
        document.refuse(symbol.rateRule, "a rate rule for the concentration '%s' is not supported while an assignment "
          .. "rule changes the size of '%s'", symbol.id, compartment.id)
      end
      speeds[i] = apply("mul", speed, model:scale_of(symbol))
    end
  end
  return speeds
end

return network
