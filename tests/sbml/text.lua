-- Writes SBML for the specs, from short descriptions.
local SYMBOL = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/%s">word</csymbol>'

local function atom(word)
  if tonumber(word) then return ("<cn>%s</cn>"):format(word) end
  if word == "time" or word == "avogadro" then return SYMBOL:format(word) end
  if word == "pi" or word == "exponentiale" or word == "true" or word == "false" then return ("<%s/>"):format(word) end
  return ("<ci>%s</ci>"):format(word)
end

local function application(head, items)
  if head == "piecewise" then
    local pieces = {}
    for k = 1, #items, 2 do
      pieces[#pieces + 1] = items[k + 1] and ("<piece>%s%s</piece>"):format(items[k], items[k + 1])
        or ("<otherwise>%s</otherwise>"):format(items[k])
    end
    return ("<piecewise>%s</piecewise>"):format(table.concat(pieces))
  elseif head == "lambda" then
    for k = 1, #items - 1 do items[k] = ("<bvar>%s</bvar>"):format(items[k]) end
    return ("<lambda>%s</lambda>"):format(table.concat(items))
  elseif head == "degree" or head == "logbase" then
    return ("<%s>%s</%s>"):format(head, items[1], head)
  end
  local operator = head:find "^@" and atom(head:sub(2)) or ("<%s/>"):format(head)
  if head == "delay" or head == "rateOf" then operator = SYMBOL:format(head) end
  return ("<apply>%s%s</apply>"):format(operator, table.concat(items))
end

---MathML from prefix notation: "(times k (@f A))", where @ calls a function definition.
local function mathml(text)
  local open = { {} }
  for word in tostring(text):gsub("[()]", " %0 "):gmatch "%S+" do
    if word == "(" then
      open[#open + 1] = {}
    elseif word == ")" then
      local items = table.remove(open)
      table.insert(open[#open], application(items.head, items))
    elseif #open > 1 and not open[#open].head then
      open[#open].head = word
    else
      table.insert(open[#open], atom(word))
    end
  end
  return ('<math xmlns="http://www.w3.org/1998/Math/MathML">%s</math>'):format(open[1][1])
end

-- The attributes that Level 3 requires, with the values that are Level 2's defaults. Level 2 is written without them.
local REQUIRED = {
  compartment = "constant=true", species = "hasOnlySubstanceUnits=false boundaryCondition=false constant=false",
  parameter = "constant=true", reaction = "reversible=true", speciesReference = "stoichiometry=1 constant=true",
  event = "useValuesFromTriggerTime=true", trigger = "initialValue=true persistent=true",
}

local function element(level, name, attributes, inner)
  local seen, words = {}, { name }
  for key, value in (attributes .. " " .. (level >= 3 and REQUIRED[name] or "")):gmatch "(%S+)=(%S+)" do
    if not seen[key] and value ~= "unset" then words[#words + 1] = ('%s="%s"'):format(key, value) end
    seen[key] = true
  end
  return ("<%s>%s</%s>\n"):format(table.concat(words, " "), inner or "", name)
end

local function list(name, items, write)
  local texts = {}
  for k, item in ipairs(items or {}) do texts[k] = write(item) end
  return #texts > 0 and ("<listOf%s>\n%s</listOf%s>\n"):format(name, table.concat(texts), name) or ""
end

local function reaction(level, r)
  local function reference(text)
    local attributes, formula = text:match "^([^:]*):?(.*)"
    return element(level, "speciesReference", "species=" .. attributes,
      formula ~= "" and element(level, "stoichiometryMath", "", mathml(formula)) or "")
  end
  local locals = list(level >= 3 and "LocalParameters" or "Parameters", r.locals, function(text)
    return element(level, level >= 3 and "localParameter" or "parameter", "id=" .. text)
  end)
  return element(level, "reaction", "id=" .. r[1] .. (level == 3.1 and " fast=false" or ""),
    list("Reactants", r.from, reference) .. list("Products", r.to, reference)
    .. (r.law and element(level, "kineticLaw", "", mathml(r.law) .. locals) or ""))
end

local function event(level, e)
  local function holder(name, formula, attributes)
    return formula and element(level, name, attributes or "", mathml(formula)) or ""
  end
  return element(level, "event", "id=" .. e[1], holder("trigger", e.when, e.trigger) .. holder("delay", e.delay)
    .. holder("priority", e.priority)
    .. list("EventAssignments", e.set, function(a) return holder("eventAssignment", a[2], "variable=" .. a[1]) end))
end

---The text of a model. Compartments, species and parameters are "id key=value ..."; species are in the compartment
---`cell`, of size 1, unless they say otherwise.
return function(m)
  local level = m.level or 3.1
  local function plain(name, more)
    return function(text) return element(level, name, "id=" .. text .. (more or "")) end
  end
  local function holding(name, key)
    return function(item) return element(level, name, key .. "=" .. item[1], mathml(item[2])) end
  end
  local body = list("FunctionDefinitions", m.functions, holding("functionDefinition", "id"))
    .. list("Compartments", m.compartments or { "cell size=1" }, plain "compartment")
    .. list("Species", m.species, plain("species", " compartment=cell"))
    .. list("Parameters", m.parameters, plain "parameter")
    .. list("InitialAssignments", m.initial, holding("initialAssignment", "symbol"))
    .. list("Rules", m.rules, function(r)
      return element(level, r[1] .. "Rule", r[3] and "variable=" .. r[2] or "", mathml(r[#r]))
    end)
    .. list("Constraints", m.constraints, function(c) return element(level, "constraint", "", mathml(c)) end)
    .. list("Reactions", m.reactions, function(r) return reaction(level, r) end)
    .. list("Events", m.events, function(e) return event(level, e) end)
  local major, minor = tostring(level):match "(%d)%.(%d)"
  local space = ("level%s/version%s%s"):format(major, minor, major == "3" and "/core" or ""):gsub("2/version1$", "2")
  return ('<?xml version="1.0" encoding="UTF-8"?>\n<sbml xmlns="http://www.sbml.org/sbml/%s" level="%s" version="%s">\n'
    .. "%s</sbml>\n"):format(space, major, minor, element(level, "model", m.attributes or "", body))
end
