-- sk.sbml: a published model as a system, in one of three forms.
local Model = require "skoop.sbml.model"
local check = require "skoop.values.check"
local constructors = require "skoop.system.constructors"
local dense = require "skoop.values.dense"
local document = require "skoop.sbml.document"
local events = require "skoop.sbml.events"
local formula = require "skoop.sbml.formula"
local lists = require "skoop.engine.lists"
local network = require "skoop.sbml.network"

local apply, refuse = formula.apply, document.refuse

local sbml = {}

---What the forms are made from.
---@class skoop.SbmlParts
---@field model skoop.SbmlModel
---@field reactions skoop.SbmlReaction[]
---@field speeds table<integer, skoop.Formula> from rate rules and delays
---@field reacting table<integer, boolean> the coordinates that reactions change
---@field is_scaled boolean
---@private

---The speed of every coordinate: from its rule, or from the given reactions.
---@param parts skoop.SbmlParts
---@param reactions skoop.SbmlReaction[]
---@return skoop.Formula[]
local function drift_of(parts, reactions)
  local terms = lists.of(#parts.model.coordinates, function(i) return { parts.speeds[i] } end)
  for _, reaction in ipairs(reactions) do
    for i, change in pairs(reaction.change) do table.insert(terms[i], apply("mul", reaction.rate, change)) end
  end
  return lists.of(#terms, function(i) return formula.fold("add", terms[i], 0) end)
end

-- Each form returns the name of its constructor, and its own options.
local forms = {}

---@param parts skoop.SbmlParts
---@return string
---@return table
function forms.ode(parts)
  return "ode", { rhs = formula.callback(drift_of(parts, parts.reactions)) }
end

---The chemical Langevin equation: a Wiener process for each reaction, whose variance is the sum of its two rates.
---Noise can take an amount below 0, where the rates take it as 0.
---@param parts skoop.SbmlParts
---@return string
---@return table
function forms.langevin(parts)
  if #parts.reactions == 0 then return forms.ode(parts) end
  local dim, drift = #parts.model.coordinates, formula.callback(drift_of(parts, parts.reactions))
  local noises = lists.of(dim, function() return {} end)
  for k, reaction in ipairs(parts.reactions) do
    local activity = apply("add", apply("abs", reaction.forward), apply("abs", reaction.backward or 0))
    local size = apply("sqrt", activity)
    for i, change in pairs(reaction.change) do noises[i][k] = apply("mul", size, change) end
  end
  ---@param x any[]
  ---@return any[]
  local function present(x)
    return lists.of(dim, function(i) return parts.reacting[i] and math.max(x[i], 0) or x[i] end)
  end
  return "sde", {
    drift = function(x, p, t) return drift(present(x), p, t) end,
    diffusion = function(x, p, t)
      local value = formula.evaluator(present(x), p, t)
      return lists.of(dim, function(i)
        return lists.of(#parts.reactions, function(k) return noises[i][k] and value(noises[i][k]) or 0 end)
      end)
    end,
  }
end

---Each direction of each reaction, with its change as numbers where that is constant.
---@param parts skoop.SbmlParts
---@return { name: string, rate: skoop.Formula, change: table<integer, skoop.Formula> }[]
---@return boolean are_whole whether all changes are constant whole numbers
local function channels_of(parts)
  local channels, are_whole = {}, true
  for _, reaction in ipairs(parts.reactions) do
    local name, forward, backward = reaction.element.id, {}, {}
    for i, change in pairs(reaction.change) do
      if not (change.has_state or change.has_time) then change = formula.constant(parts.model:freeze(change)) end
      are_whole = are_whole and change.value ~= nil and change.value % 1 == 0
      forward[i], backward[i] = change, apply("neg", change)
    end
    channels[#channels + 1] = { name = name, rate = reaction.forward, change = forward }
    if reaction.backward then
      channels[#channels + 1] = { name = name .. ", backward", rate = reaction.backward, change = backward }
    end
  end
  return channels, are_whole
end

---A channel's rate, with another value where it would take more molecules than there are.
---@param channel table
---@param instead skoop.Formula|number
---@return skoop.Formula
local function guarded(channel, instead)
  local rate = channel.rate
  for i, change in pairs(channel.change) do
    if not change.value or change.value < 0 then
      rate = apply("where", apply("lt", apply("add", formula.coordinate(i), change), 0), instead, rate)
    end
  end
  return rate
end

---Gillespie's process. Where more than whole counts changes, it is an ODE with the reactions as its jumps.
---@param parts skoop.SbmlParts
---@return string
---@return table
function forms.reactions(parts)
  local coordinates = parts.model.coordinates
  local channels, is_counted = channels_of(parts)
  for i, symbol in ipairs(coordinates) do
    if symbol.kind ~= "species" or parts.speeds[i] then is_counted = false end
  end
  is_counted = is_counted and #channels > 0
  local list = {}
  for k, channel in ipairs(channels) do
    local rate = channel.rate
    if parts.is_scaled then -- a law for concentrations knows nothing of the last molecule
      rate = guarded(channel, 0)
    elseif not is_counted then -- an error, as it is in sk.reactions
      rate = guarded(channel, apply("neg", apply("abs", rate)))
    end
    list[k] = { name = channel.name, rate = formula.callback { rate } }
    if is_counted then
      list[k].change = lists.of(#coordinates, function(i) return channel.change[i] and channel.change[i].value or 0 end)
    else
      local to = formula.callback(lists.of(#coordinates, function(i)
        return apply("add", formula.coordinate(i), channel.change[i] or 0)
      end))
      ---@type fun(x: any[], w: any[], p: table, t: any): any[]
      list[k].to = function(x, _, p, t) return to(x, p, t) end
    end
  end
  if is_counted then return "reactions", { reactions = list } end
  return "ode", { rhs = formula.callback(drift_of(parts, {})), jumps = list }
end

---The state at time 0, before any event.
---@param parts skoop.SbmlParts
---@param form string
---@return number[]
local function start_of(parts, form)
  local model, x0, fractional = parts.model, {}, nil
  local value = formula.evaluator(nil, model.params)
  for i, symbol in ipairs(model.coordinates) do
    x0[i] = value(model:amount(symbol, "start")) * model:scale_of(symbol)
    if x0[i] - x0[i] ~= 0 then refuse(symbol, "'%s' starts at %s", symbol.id, x0[i]) end
    if symbol.kind == "species" and not symbol.rateRule then
      local count = (x0[i] + 0.5) // 1
      local is_whole = math.abs(x0[i] - count) <= dense.ROUNDING * count
      if not is_whole and not parts.is_scaled and parts.reacting[i] then fractional = fractional or symbol end
      if form == "reactions" and (is_whole or parts.is_scaled) then x0[i] = count end
    end
  end
  if fractional and form ~= "ode" then
    local text = ("the amount of '%s' is %g, which is no count of molecules. Pass as = \"ode\", or scale = the number "
      .. "of molecules in an amount of 1"):format(fractional.id, x0[fractional.index])
    if form == "reactions" then refuse(fractional, "%s", text) end
    check.warn("%s: %s", fractional.path, text)
  end
  return x0
end

---A function (x, p, t) for every symbol that has a value. This also checks each formula that nothing else uses.
---@param model skoop.SbmlModel
---@param system fun(): skoop.System
---@return table<string, function>
local function variables_of(model, system)
  local variables = {}
  for _, symbol in ipairs(document.children(model.root, "species", "compartment", "parameter", "reaction")) do
    local is_set = symbol.value or symbol.assignmentRule or symbol.initialAssignment or symbol.index
    if is_set or symbol.concentration or symbol.kind == "reaction" then
      local amount = model:amount(symbol, "now")
      ---@type fun(x: any[], p?: table, t?: any): any
      variables[symbol.id] = function(x, p, t) return formula.evaluator(x, p or system().params, t)(amount) end
    end
  end
  return variables
end

---@class skoop.System
---@field variables? table<string, function> of an SBML model: the function (x, p) of each species, rule and reaction

---@class skoop.SbmlOptions
---@field as? "reactions"|"langevin"|"ode" exact paths of whole counts (the default), the chemical Langevin equation, or
---the rate equations
---@field scale? number the number of molecules in an amount of 1; without it, amounts are taken as counts
---@field params? table<string, number> other values for some parameters, which also reach the start

---Reads a model in SBML, Level 2 or 3, as a system and its start. `sys.params` holds the parameters, a reaction's own
---as "reaction.name". `sys.variables[id]` is the function (x, p) that gives the amount of a species, or the value of a
---rule or the rate of a reaction. What is not supported is an error that names it.
---```lua
---local file = assert(io.open("decay.xml", "w"))
---file:write [[<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
---  <listOfCompartments><compartment id="cell" size="1"/></listOfCompartments>
---  <listOfSpecies><species id="A" compartment="cell" initialAmount="100"/></listOfSpecies>
---  <listOfReactions><reaction id="decay" reversible="false">
---    <listOfReactants><speciesReference species="A"/></listOfReactants>
---    <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>A</ci></math></kineticLaw>
---  </reaction></listOfReactions></model></sbml>]]
---file:close()
---local sys, x0 = sk.sbml("decay.xml")
---print((sys:expect { x0 = x0, dt = 1, steps = 2, observables = sys.variables.A }))
---```
---@param path string
---@param options? skoop.SbmlOptions
---@return skoop.System system
---@return number[] x0
function sbml.sbml(path, options)
  check.string(path, "sk.sbml: path")
  local o = check.options(options, "sk.sbml", {
    as = { check.one_of("reactions", "langevin", "ode"), default = "reactions" }, scale = check.positive,
    params = check.table,
  })
  local model = Model.new(document.read(path), o.scale or 1)
  for key, value in pairs(o.params or {}) do
    if not model.params[key] then
      check.fail("sk.sbml: params: %s has no parameter '%s'; %s", path, tostring(key), check.suggest(key, model.params))
    end
    model.params[key] = check.number(value, "sk.sbml: params: " .. key)
  end
  local parts = { model = model, reactions = network.reactions(model), speeds = network.speeds(model), reacting = {},
    is_scaled = o.scale ~= nil }
  for _, reaction in ipairs(parts.reactions) do
    for i in pairs(reaction.change) do parts.reacting[i] = true end
  end
  if o.as ~= "ode" then network.warn_of_net_rates(parts.reactions) end
  local model_events = events.read(model, parts.speeds, parts.is_scaled and o.as == "reactions")
  if #model.coordinates == 0 then refuse(model.root, "no reaction, rate rule or event changes anything") end
  local x0 = events.settle(model_events, start_of(parts, o.as), model.params)
  local system
  local variables = variables_of(model, function() return system end)
  local kind, given = forms[o.as](parts)
  given.events = events.option(model_events, #x0)
  given.names = lists.of(#x0, function(i) return model.coordinates[i].id end)
  given.dim, given.name, given.params = #x0, model.root.id, model.params
  system = constructors[kind](given)
  system.variables = variables
  return system, x0
end

return sbml
