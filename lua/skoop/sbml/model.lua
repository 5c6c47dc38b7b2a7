-- What the names of an SBML model mean: which of them are coordinates, which are parameters, and the formula of each.
local check = require "skoop.values.check"
local document = require "skoop.sbml.document"
local formula = require "skoop.sbml.formula"
local operators = require "skoop.sbml.mathml"

local apply, children, refuse = formula.apply, document.children, document.refuse

-- With rules and function definitions written out. A few nested definitions can stand for more terms than any
-- memory holds.
local MOST_TERMS, MOST_DEPTH = 1000000, 5000

local UNSUPPORTED = { algebraicRule = "algebraic rules", constraint = "constraints" }

---A formula is wanted either for any time ("now"), or for time 0 ("start"), where it depends on parameters alone.
---@alias skoop.SbmlMoment "now"|"start"

---An element with an id gains the fields `assignmentRule`, `rateRule` and `initialAssignment`, if it has them; `index`,
---if it is a coordinate; and `param`, a formula, if it is a parameter.
---@class skoop.SbmlModel
---@field root skoop.SbmlElement
---@field symbols table<string, skoop.SbmlElement>
---@field coordinates skoop.SbmlElement[]
---@field params table<string, number>
---@field scale number molecules in a unit of amount
---@private
local Model = {}
Model.__index = Model

---@param symbols table<string, skoop.SbmlElement>
---@param element skoop.SbmlElement
local function declare(symbols, element)
  if not element.id then refuse(element, "this %s has no id", element.kind) end
  if symbols[element.id] then refuse(element, "the id '%s' is used twice", element.id) end
  symbols[element.id] = element
end

---@param id? string
---@param user skoop.SbmlElement the element that names it
---@param kind? string what it must be
---@return skoop.SbmlElement
function Model:find(id, user, kind)
  local symbol = self.symbols[id]
  if not symbol then
    local hint = check.suggest(id or "", self.symbols):gsub(" %(known: .*", "")
    refuse(user, "the %s '%s' is not defined; %s", kind or "symbol", id, hint)
  end
  if kind and symbol.kind ~= kind then refuse(user, "'%s' is a %s, not a %s", id, symbol.kind, kind) end
  return symbol
end

---The symbol that a rule or an assignment sets.
---@param setter skoop.SbmlElement
---@return skoop.SbmlElement
function Model:target(setter)
  local symbol = self:find(setter.id, setter)
  if symbol.kind == "reaction" or symbol.kind == "function" then
    refuse(setter, "'%s' is a %s, which cannot be set", symbol.id, symbol.kind)
  end
  if symbol.constant and setter.kind ~= "initialAssignment" then
    refuse(setter, "'%s' is declared constant, but this %s changes it", symbol.id, setter.kind)
  end
  local rival = symbol.assignmentRule or symbol[setter.kind]
  if setter.kind == "assignmentRule" then rival = rival or symbol.rateRule or symbol.initialAssignment end
  if rival then refuse(setter, "'%s' is already set by the %s on line %d", symbol.id, rival.kind, rival.line) end
  return symbol
end

---Whether reactions change a species.
---@param species skoop.SbmlElement
---@return boolean
function Model.can_react(species)
  return not species.boundary and not species.constant
end

---Finds the symbols that reactions, rate rules and events change.
---@param model skoop.SbmlModel
---@return table<skoop.SbmlElement, boolean>
local function changing(model)
  local found = {}
  for _, rule in ipairs(children(model.root, "assignmentRule", "rateRule", "initialAssignment")) do
    if rule[1] then model:target(rule)[rule.kind] = rule end
    if rule[1] and rule.kind == "rateRule" then found[model.symbols[rule.id]] = true end
  end
  for _, reaction in ipairs(children(model.root, "reaction")) do
    for _, reference in ipairs(children(reaction, "reactant", "product")) do
      local species = model:find(reference.species, reference, "species")
      if Model.can_react(species) then
        if species.assignmentRule or species.rateRule then
          refuse(reference, "both a rule and the reaction '%s' change '%s'; make it a boundary species", reaction.id,
            species.id)
        end
        found[species] = true
      end
    end
  end
  for _, event in ipairs(children(model.root, "event")) do
    for _, assignment in ipairs(children(event, "eventAssignment")) do
      if assignment[1] then found[model:target(assignment)] = true end
    end
  end
  return found
end

---Makes a parameter of a symbol that nothing changes, if the file gives its value.
---@param model skoop.SbmlModel
---@param symbol skoop.SbmlElement
---@param key string
local function offer(model, symbol, key)
  local value = symbol.value or symbol.concentration
  if value and not (symbol.index or symbol.assignmentRule or symbol.initialAssignment) then
    model.params[key], symbol.param = value, formula.param(key)
  end
end

---@param root skoop.SbmlElement
---@param scale number
---@return skoop.SbmlModel
function Model.new(root, scale)
  local model = setmetatable({ root = root, scale = scale, symbols = {}, coordinates = {}, params = {}, terms = 0,
    depth = 0, known = { now = {}, start = {} } }, Model)
  for _, element in ipairs(root) do
    if UNSUPPORTED[element.kind] then refuse(element, "%s are not supported", UNSUPPORTED[element.kind]) end
  end
  local quantities = children(root, "species", "compartment", "parameter")
  for _, element in ipairs(children(root, "function", "species", "compartment", "parameter", "reaction")) do
    declare(model.symbols, element)
  end
  local stoichiometries = {}
  for _, reaction in ipairs(children(root, "reaction")) do
    for _, reference in ipairs(children(reaction, "reactant", "product")) do
      reference.assignmentRule = document.holder(reference, "stoichiometryMath")
      if reference.id then
        declare(model.symbols, reference)
        stoichiometries[#stoichiometries + 1] = reference
      end
    end
    reaction.locals = {}
    for _, parameter in ipairs(children(reaction, "parameter")) do
      declare(reaction.locals, parameter)
      offer(model, parameter, reaction.id .. "." .. parameter.id)
    end
  end
  local changes = changing(model)
  for _, list in ipairs { children(root, "species"), quantities, stoichiometries } do
    for _, symbol in ipairs(list) do
      if changes[symbol] and not symbol.index then
        table.insert(model.coordinates, symbol)
        symbol.index = #model.coordinates
      end
    end
  end
  for _, symbol in ipairs(quantities) do offer(model, symbol, symbol.id) end
  return model
end

---The compartment by whose size a symbol is divided in formulas; nil unless it stands for a concentration.
---@param symbol skoop.SbmlElement
---@return skoop.SbmlElement?
function Model:container(symbol)
  if symbol.kind ~= "species" then return nil end
  local compartment = self:find(symbol.compartment, symbol, "compartment")
  if symbol.means_amount or compartment.is_point then return nil end
  return compartment
end

---The amount for which a symbol is 1 in formulas.
---@param symbol skoop.SbmlElement
---@param moment skoop.SbmlMoment
---@return skoop.Formula
function Model:unit(symbol, moment)
  local compartment = self:container(symbol)
  return compartment and self:meaning(compartment, moment) or formula.constant(1)
end

---The coordinate of a symbol for an amount of 1.
---@param symbol skoop.SbmlElement
---@return number
function Model:scale_of(symbol)
  return symbol.kind == "species" and self.scale or 1
end

---The amount or the concentration that the file gives a symbol.
---@param symbol skoop.SbmlElement
---@return skoop.Formula
local function given(symbol)
  if symbol.param then return symbol.param end
  if symbol.kind == "compartment" and not symbol.value then
    check.warn("%s: the compartment '%s' has no size, so it is taken to be 1", symbol.path, symbol.id)
    symbol.value = 1
  end
  local value = symbol.value or symbol.concentration
  if not value or value ~= value then
    refuse(symbol, "the %s '%s' has no %s", symbol.kind, symbol.id or symbol.species,
      symbol.species and "stoichiometry" or "value")
  end
  return formula.constant(value)
end

---The amount of a species, or the value of any other symbol.
---@param symbol skoop.SbmlElement
---@param moment skoop.SbmlMoment
---@return skoop.Formula
function Model:amount(symbol, moment)
  if symbol.assignmentRule or symbol.kind == "reaction" then
    return apply("mul", formula.as_number(self:meaning(symbol, moment)), self:unit(symbol, moment))
  elseif symbol.index and moment == "now" then
    return apply("div", formula.coordinate(symbol.index), self:scale_of(symbol))
  elseif symbol.initialAssignment then
    return apply("mul", formula.as_number(self:meaning(symbol, "start")), self:unit(symbol, "start"))
  elseif symbol.concentration and not symbol.value then
    return apply("mul", given(symbol), self:meaning(self:find(symbol.compartment, symbol, "compartment"), "start"))
  end
  return given(symbol)
end

---@param model skoop.SbmlModel
---@param symbol skoop.SbmlElement
---@param moment skoop.SbmlMoment
---@return skoop.Formula
local function define(model, symbol, moment)
  if symbol.kind == "reaction" then
    local law = document.holder(symbol, "kineticLaw")
    if not law then refuse(symbol, "the reaction '%s' has no kinetic law", symbol.id) end
    return formula.as_number(model:compile(law, moment, symbol.locals))
  end
  local setter = symbol.assignmentRule or moment == "start" and symbol.initialAssignment
  if setter then return model:compile(setter, moment) end
  if moment == "start" and symbol.concentration and model:container(symbol) then return given(symbol) end
  return apply("div", model:amount(symbol, moment), model:unit(symbol, moment))
end

---What a symbol stands for in formulas.
---@param symbol skoop.SbmlElement
---@param moment skoop.SbmlMoment
---@return skoop.Formula
function Model:meaning(symbol, moment)
  local known = self.known[moment]
  if known[symbol] == false then refuse(symbol, "'%s' is defined in terms of itself", symbol.id) end
  if not known[symbol] then
    known[symbol] = false
    known[symbol] = define(self, symbol, moment)
  end
  return known[symbol]
end

---Where a formula stands.
---@class skoop.SbmlScope
---@field holder skoop.SbmlElement
---@field moment skoop.SbmlMoment
---@field locals table<string, skoop.SbmlElement> the parameters of a kinetic law
---@field arguments table<string, skoop.Formula> those of a function definition
---@private

local translate

---The body of a function definition, with the operands for its arguments.
---@param model skoop.SbmlModel
---@param id string
---@param operands skoop.Formula[]
---@param scope skoop.SbmlScope
---@return skoop.Formula
local function expand(model, id, operands, scope)
  local definition = model:find(id, scope.holder, "function")
  local lambda, arguments = definition[1], {}
  if not lambda or lambda.kind ~= "lambda" or #lambda == 0 then
    refuse(definition, "the function '%s' has no body", id)
  end
  if #operands ~= #lambda - 1 then
    refuse(scope.holder, "the function '%s' takes %d arguments, but is given %d", id, #lambda - 1, #operands)
  end
  if definition.is_open then refuse(definition, "the function '%s' calls itself", id) end
  for k, operand in ipairs(operands) do arguments[lambda[k].id or lambda[k].kind] = operand end
  definition.is_open = true
  local body = translate(model, lambda[#lambda],
    { holder = definition, moment = scope.moment, locals = {}, arguments = arguments })
  definition.is_open = false
  return body
end

---@param model skoop.SbmlModel
---@param node skoop.SbmlElement
---@param scope skoop.SbmlScope
---@return skoop.Formula
local function translate_node(model, node, scope)
  if node.kind == "cn" then return formula.constant(node.value) end
  if node.kind == "time" then return scope.moment == "now" and formula.time or formula.constant(0) end
  if node.kind == "ci" then
    if scope.arguments[node.id] then return scope.arguments[node.id] end
    local symbol = scope.locals[node.id] or model:find(node.id, scope.holder)
    if symbol.kind == "function" then refuse(scope.holder, "the function '%s' is used as a number", node.id) end
    return model:meaning(symbol, scope.moment)
  end
  local operands = {}
  for k, child in ipairs(node) do operands[k] = translate(model, child, scope) end
  if node.kind == "call" then return expand(model, node.id, operands, scope) end
  local operator = operators[node.kind]
  if not operator then refuse(scope.holder, "the function '%s' is not supported", node.kind) end
  if #operands < operator.least or #operands > operator.most then
    refuse(scope.holder, "'%s' cannot take %d arguments", node.kind, #operands)
  end
  for k, operand in ipairs(operands) do operands[k] = operator.operand(operand) end
  return operator.build(table.unpack(operands))
end

---@param model skoop.SbmlModel
---@param node skoop.SbmlElement
---@param scope skoop.SbmlScope
---@return skoop.Formula
function translate(model, node, scope)
  model.terms, model.depth = model.terms + 1, model.depth + 1
  if model.terms > MOST_TERMS then
    refuse(scope.holder, "with functions written out, the formulas have more than %d terms", MOST_TERMS)
  end
  local result = model.depth <= MOST_DEPTH and translate_node(model, node, scope)
  if not result or result.depth > MOST_DEPTH then
    refuse(scope.holder, "with rules and functions written out, a formula is more than %d operations deep", MOST_DEPTH)
  end
  model.depth = model.depth - 1
  return result
end

---The formula that an element holds.
---@param holder skoop.SbmlElement
---@param moment skoop.SbmlMoment
---@param locals? table<string, skoop.SbmlElement>
---@return skoop.Formula
function Model:compile(holder, moment, locals)
  return translate(self, holder[1], { holder = holder, moment = moment, locals = locals or {}, arguments = {} })
end

---The value of a formula of parameters, for a place that takes only a number. Those parameters leave `params`, since a
---change to one of them would not reach that place.
---@param node skoop.Formula
---@return number
function Model:freeze(node)
  for part in pairs(formula.parts(node)) do
    if part.param then
      part.value = self.params[part.param]
      self.params[part.param] = nil
      part.param = nil
    end
  end
  return formula.evaluator(nil, self.params)(node)
end

return Model
