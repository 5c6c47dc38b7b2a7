-- What is wrong with a model, or not supported, is named.
local files = require "tests.files.support"
local process = require "tests.support.process"
local sk = require "skoop"
local support = require "tests.sbml.support"

local function decay(changes)
  local model = { species = { "A initialAmount=10" }, parameters = { "k value=1", "v constant=false" },
    reactions = { { "r reversible=false", from = { "A" }, law = changes.law or "(times k A)" } } }
  for key, value in pairs(changes) do model[key] = value end
  return model
end

local TEXT = support.text(decay {})

describe("sk.sbml refuses", function()
  local load, path = support.loader()

  for _, case in ipairs {
    { "line 17: the symbol 'kk' is not defined; did you mean 'k'?", { law = "(times kk A)" } },
    { "the function 'f' is not defined", { law = "(@f A)" } },
    { "the species 'B' is not defined", { reactions = { { "r", to = { "B" }, law = "1" } } } },
    { "'k' is a parameter, not a species", { reactions = { { "r", to = { "k" }, law = "1" } } } },
    { "the compartment 'cell' is not defined", { compartments = { "other size=1" } } },
    { "the id 'A' is used twice", { parameters = { "A value=1" } } },
    { "the parameter 'v' has no value", { law = "v" } },
    { "the species 'A' has no value", { species = { "A" } } },
    { "'A' has no stoichiometry", { reactions = { { "r", to = { "A stoichiometry=unset" }, law = "1" } } } },
    { "the reaction 'r' has no kinetic law", { reactions = { { "r", to = { "A" } } } } },
    { "'v' is defined in terms of itself", { rules = { { "assignment", "v", "(plus v 1)" } } } },
    { "'k' is declared constant", { rules = { { "rate", "k", "1" } } } },
    { "'v' is already set", { rules = { { "rate", "v", "1" }, { "assignment", "v", "1" } } } },
    { "both a rule and the reaction 'r' change 'A'", { rules = { { "rate", "A", "1" } } } },
    { "the function 'f' calls itself", { functions = { { "f", "(lambda x (@f x))" } }, law = "(@f A)" } },
    { "takes 1 arguments, but is given 2", { functions = { { "f", "(lambda x x)" } }, law = "(@f A A)" } },
    { "'divide' cannot take 3 arguments", { law = "(divide A 1 2)" } },
    { "'A' starts at inf", { initial = { { "A", "(divide 1 0)" } } } },
    { "no reaction, rate rule or event changes anything", { reactions = {} } },
    { "algebraic rules are not supported", { rules = { { "algebraic", "(minus v A)" } } } },
    { "constraints are not supported", { constraints = { "(lt A 20)" } } },
    { "'r' is a fast reaction", { reactions = { { "r fast=true", to = { "A" }, law = "1" } } } },
    { "the function 'delay' is not supported", { law = "(delay A 1)" } },
    { "the function 'rateOf' is not supported", { level = 3.2, rules = { { "assignment", "v", "(rateOf A)" } } } },
    { "the function 'factorial' is not supported", { law = "(factorial A)" } },
    { "'e' has a priority", { events = { { "e", when = "(lt A 1)", priority = "1", set = { { "A", "5" } } } } } },
    { "'e' has a negative delay", { events = { { "e", when = "(lt A 1)", delay = "-1", set = { { "A", "5" } } } } } },
    { "it is not valid SBML", { species = { "A initialAmount=10 colour=red" } } },
    { "it is not valid SBML", { law = "os.exit", parameters = { "os.exit value=1" } } },
  } do
    it("with the words: " .. case[1], function() files.refuses(case[1], load, decay(case[2])) end)
  end

  it("what is not a model in Level 2 or 3", function()
    files.refuses("line 4: it is not well-formed XML", load, (TEXT:gsub("<compartment ", "<compartment <")))
    files.refuses("not well-formed XML", load, TEXT:sub(1, -20))
    files.refuses("its outermost element is <html>", load, "<html/>")
    files.refuses("unpack the model first", load, "PK\3\4" .. TEXT)
    files.refuses("Level 1", load,
      '<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model/></sbml>')
    files.refuses("cannot open it", sk.sbml, path "absent.xml")
    files.refuses("has no parameter 'kk'; did you mean 'k'", load, TEXT, { params = { kk = 1 } })
  end)

  it("a package that the model needs, and no other", function()
    local package = 'level="3" xmlns:%s="http://www.sbml.org/sbml/level3/version1/%s/version1" %s:required="%s"'
    files.refuses("the SBML package 'comp'", load,
      (TEXT:gsub('level="3"', package:format("comp", "comp", "comp", true))))
    assert.equal(1, load((TEXT:gsub('level="3"', package:format("layout", "layout", "layout", false)))).dim)
  end)

  it("an entity, which could bring in another file", function()
    process.write_file(path "outside.txt", "2")
    local text = TEXT:gsub("<ci>k</ci>", "<cn>&outside;</cn>")
    files.refuses("undefined entity", load, text)
    local doctype = ('<!DOCTYPE sbml [<!ENTITY outside SYSTEM "%s">]><sbml'):format(path "outside.txt")
    files.refuses("it has a DOCTYPE", load, (text:gsub("<sbml", doctype)))
  end)

  it("what passes the limits of size and depth", function()
    files.refuses("nested more than 500 deep", load, decay { law = ("(abs "):rep(500) .. "A" .. (")"):rep(500) })
    local functions, parameters, rules = { { "f0", "(lambda x x)" } }, { "v0 value=1" }, {}
    for k = 1, 30 do functions[k + 1] = { "f" .. k, ("(lambda x (plus (@f%d x) (@f%d x)))"):format(k - 1, k - 1) } end
    files.refuses("more than 1000000 terms", load, decay { functions = functions, law = "(@f30 1)" })
    for k = 1, 60 do
      parameters[k + 1] = ("v%d constant=false"):format(k)
      rules[k] = { "assignment", "v" .. k, ("(abs "):rep(100) .. "v" .. k - 1 .. (")"):rep(100) }
    end
    files.refuses("more than 5000 operations deep", load, decay { parameters = parameters, rules = rules, law = "v60" })
    local file = assert(io.open(path "large.xml", "w"))
    file:seek("set", 64 << 20)
    file:write " "
    file:close()
    files.refuses("larger than 64 MiB", sk.sbml, path "large.xml")
  end)

  it("nothing for rules that share their parts", function()
    local parameters, rules = { "v0 constant=false" }, { { "assignment", "v0", "A" } }
    for k = 1, 60 do
      parameters[k + 1] = ("v%d constant=false"):format(k)
      rules[k + 1] = { "assignment", "v" .. k, ("(plus v%d v%d)"):format(k - 1, k - 1) }
    end
    local system, x0 = load(decay { parameters = parameters, rules = rules,
      reactions = { { "r", from = { "A" }, law = "v60" } } })
    assert.equal(10 * 2 ^ 60, system.variables.r(x0))
  end)

  it("nothing for its encoding, notes or annotations", function()
    local notes = "<model><notes>caf\233 <b>not XHTML</b></notes><annotation><a/><a/></annotation>"
    local utf16 = "\255\254" .. TEXT:gsub("UTF%-8", "UTF-16"):gsub(".", "%0\0")
    for _, text in ipairs { "\239\187\191" .. TEXT, utf16, (TEXT:gsub("\n", "\r\n")), (TEXT:gsub("^.-\n", "")),
      (TEXT:gsub("UTF%-8", "ISO-8859-1"):gsub("<model>", notes)) } do
      assert.same({ 10 }, (select(2, load(text))))
    end
  end)
end)
