-- The operators of SBML's subset of MathML, as formulas.
local formula = require "skoop.sbml.formula"
local lists = require "skoop.engine.lists"

local apply, fold, opposite = formula.apply, formula.fold, formula.opposite

---@class skoop.MathOperator
---@field least integer the fewest operands
---@field most number
---@field operand fun(node: skoop.Formula): skoop.Formula gives an operand its type
---@field build fun(...: skoop.Formula): skoop.Formula
---@private

---@type table<string, skoop.MathOperator>
local operators = {}

---@param name string
---@param least integer
---@param most number
---@param build fun(...: skoop.Formula): skoop.Formula
---@param operand? fun(node: skoop.Formula): skoop.Formula by default, operands are numbers
local function define(name, least, most, build, operand)
  operators[name] = { least = least, most = most, build = build, operand = operand or formula.as_number }
end

local ANY = math.huge

for name, value in pairs { ["true"] = true, ["false"] = false, pi = math.pi, exponentiale = math.exp(1) } do
  define(name, 0, 0, function() return formula.constant(value) end)
end

-- Arithmetic.
define("plus", 0, ANY, function(...) return fold("add", { ... }, 0) end)
define("times", 0, ANY, function(...) return fold("mul", { ... }, 1) end)
define("max", 1, ANY, function(...) return fold("max", { ... }) end)
define("min", 1, ANY, function(...) return fold("min", { ... }) end)
define("minus", 1, 2, function(a, b) return b and apply("sub", a, b) or apply("neg", a) end)
define("divide", 2, 2, function(a, b) return apply("div", a, b) end)
define("power", 2, 2, function(a, b) return apply("pow", a, b) end)
define("rem", 2, 2, function(a, b) return apply("fmod", a, b) end)
define("quotient", 2, 2, function(a, b) return apply("trunc", apply("div", a, b)) end)

-- libSBML puts the degree and the base first, also where the file leaves them out.
define("root", 2, 2, function(degree, a)
  if degree.value == 2 then return apply("sqrt", a) end
  local power = apply("div", 1, degree)
  local is_odd = apply("eq", apply("mod", degree, 2), 1)
  return apply("where", apply("both", is_odd, apply("lt", a, 0)), apply("neg", apply("pow", apply("neg", a), power)),
    apply("pow", a, power))
end)
define("log", 2, 2, function(base, a)
  if base.value == 10 then return apply("log10", a) end
  return apply("div", apply("log", a), apply("log", base))
end)

-- Functions of one number.
local functions = {}
for name, operation in pairs { abs = "abs", exp = "exp", ln = "log", floor = "floor", ceiling = "ceil", sin = "sin",
  cos = "cos", tan = "tan", sinh = "sinh", cosh = "cosh", tanh = "tanh", arcsin = "asin", arccos = "acos",
  arctan = "atan" } do
  ---@type fun(a: skoop.Formula): skoop.Formula
  functions[name] = function(a) return apply(operation, a) end
end

---log(a + sqrt(a^2 + c))
---@param a skoop.Formula
---@param c number
---@return skoop.Formula
local function area(a, c)
  return apply("log", apply("add", a, apply("sqrt", apply("add", apply("mul", a, a), c))))
end

---@type fun(a: skoop.Formula): skoop.Formula
function functions.arcsinh(a)
  return apply("where", apply("lt", a, 0), apply("neg", area(apply("neg", a), 1)), area(a, 1))
end

---@type fun(a: skoop.Formula): skoop.Formula
function functions.arccosh(a)
  return area(a, -1)
end

---@type fun(a: skoop.Formula): skoop.Formula
function functions.arctanh(a)
  return apply("div", apply("log", apply("div", apply("add", 1, a), apply("sub", 1, a))), 2)
end

for name, reciprocal in pairs { sec = "cos", csc = "sin", cot = "tan", sech = "cosh", csch = "sinh", coth = "tanh" } do
  ---@type fun(a: skoop.Formula): skoop.Formula
  functions[name] = function(a) return apply("div", 1, functions[reciprocal](a)) end
  ---@type fun(a: skoop.Formula): skoop.Formula
  functions["arc" .. name] = function(a) return functions["arc" .. reciprocal](apply("div", 1, a)) end
end
for name, build in pairs(functions) do define(name, 1, 1, build) end

-- A comparison holds between each operand and the next.
for name, compare in pairs {
  lt = function(a, b) return apply("lt", a, b) end,
  leq = function(a, b) return apply("le", a, b) end,
  gt = function(a, b) return apply("lt", b, a) end,
  geq = function(a, b) return apply("le", b, a) end,
  eq = function(a, b) return apply("eq", a, b) end,
} do
  define(name, 1, ANY, function(...)
    local sides = { ... }
    return fold("both", lists.of(#sides - 1, function(k) return compare(sides[k], sides[k + 1]) end), true)
  end)
end
define("neq", 2, 2, function(a, b) return opposite(apply("eq", a, b)) end)

-- Logic.
define("and", 0, ANY, function(...) return fold("both", { ... }, true) end, formula.as_condition)
define("or", 0, ANY, function(...) return fold("either", { ... }, false) end, formula.as_condition)
define("not", 1, 1, opposite, formula.as_condition)
define("implies", 2, 2, function(a, b) return apply("either", opposite(a), b) end, formula.as_condition)
define("xor", 0, ANY, function(...)
  local odd = formula.constant(false)
  for _, a in ipairs { ... } do
    odd = apply("either", apply("both", odd, opposite(a)), apply("both", opposite(odd), a))
  end
  return odd
end, formula.as_condition)

-- The operands are value, condition, value, condition, ..., and then perhaps the value for all other cases.
define("piecewise", 1, ANY, function(...)
  local pieces = { ... }
  local result = #pieces % 2 == 1 and formula.as_number(table.remove(pieces)) or formula.constant(0 / 0)
  for k = #pieces - 1, 1, -2 do
    result = apply("where", formula.as_condition(pieces[k + 1]), formula.as_number(pieces[k]), result)
  end
  return result
end, function(node) return node end)

return operators
