-- Random Lua functions of three variables, and the properties that their tapes must have.
local Kernel = require "skoop.engine.kernel"
local core = require "skoop.core"
local observe = require "skoop.engine.observe"
local roles = require "skoop.engine.roles"
local sk = require "skoop"
local support = require "tests.engine.support"

local SMOOTH = {
  "(# + #)", "(# - #)", "(# * #)", "(# + # * #)", "(# * # - #)", "(- #)", "(# / (2 + #^2))", "(#^2)", "(#^3)",
  "((1 + #^2)^-2)", "((1.5 + math.sin(#))^math.cos(#))", "((1 + #^2)^0.5)", "(2^math.sin(#))", "math.sqrt(1 + #^2)",
  "math.exp(math.cos(#))", "math.log(1 + #^2)", "math.log(1 + #^2, 2)", "math.log(2 + #^2, 10)", "math.log(1 + #^2, 3)",
  "math.sin(#)", "math.tan(math.sin(#))", "math.asin(math.sin(#) / 2)", "math.acos(math.cos(#) / 2)", "math.atan(#)",
  "math.atan(#, 1 + #^2)", "math.rad(#)", "math.deg(# / 100)", "sk.tanh(#)", "sk.sinh(math.sin(#))",
  "sk.cosh(math.sin(#))", "sk.exp(sk.i * #).im", "(sk.complex(#, #) / sk.complex(2, #)).re",
  "sk.complex(1, #):abs()", "sk.log(sk.complex(2, #)).im", "sk.sqrt(sk.complex(2, #)).im",
  "(sk.complex(#, 0.5)^3):conj().im", "sk.sin(sk.complex(#, math.sin(#))).im", "sk.cos(sk.complex(#, math.sin(#))).im",
  "fma(#, #, #)", "fma(#, 0.3, #)", "fma(fma(#, #, #), #, fma(#, #, #))",
  "sk.tan(sk.complex(#, 1)).re", "sk.tanh(sk.complex(1, #)).im", "(sk.complex(2, #)^sk.complex(0.5, 0.3)).im",
}

-- Their jumps depend on the inputs alone, so that rounding cannot put the two evaluations on different sides.
local ROUGH = {
  "math.abs(#)", "math.max(#, #)", "math.min(#, #, 0.5)", "(math.floor(3 * @) + #)", "math.ceil(@)", "(@ % 1)",
  "(@ % -0.7)", "(@ % @)", "(@ // 0.3)", "math.fmod(@, 0.7)", "(math.modf(3 * @))", "select(2, math.modf(@))",
  "(@ < @ and # or #)", "(0.2 >= @ and # or #)", "(@ > 0 and math.sqrt(math.abs(#)) or #)",
  "sk.where(sk.le(@, 0), #, #)", "(sk.eq(math.floor(@), 0) and # or #)", "(not sk.lt(0.3, @) and # or #)",
  -- Conditions that Lua tests with no instruction of its own, and ones that only pass through C.
  "(box(@) < box(@) and # or #)", "(box(@) <= box(0.1) and # or #)", "(box(math.floor(@)) == box(0) and # or #)",
  "least(@, @, 0.4)", "(select(2, pcall(sk.lt, @, 0)) and # or #)", "sk.where(table.unpack { sk.le(@, @), #, # })",
  "(math.max(box(@), box(@)).value + #)",
}

local PREAMBLE = [[
local sk, fma = ...
local Box = {
  __lt = function(a, b) return sk.lt(a.value, b.value) end,
  __le = function(...) local a, b = ...; return sk.le(a.value, b.value), 0 end,
  __eq = function(a, b) return select(1, sk.eq(a.value, b.value)) end,
}
local function box(value) return setmetatable({ value = value }, Box) end
local function least(...)
  local list = table.pack(...)
  table.sort(list, sk.lt)
  return list[1]
end
]]

local function expression(random, forms, depth, locals)
  if depth == 0 then
    local leaf = random(5 + locals)
    return leaf <= 3 and ("x[%d]"):format(leaf) or leaf > 5 and "v" .. leaf - 5
      or "(" .. ({ 0, 1, -1, 2, 0.5, -1.7, 0.3 })[random(7)] .. ")"
  end
  local text = forms[random(#forms)]:gsub("@", function() return ("x[%d]"):format(random(3)) end)
  return (text:gsub("#", function() return expression(random, forms, random(depth) - 1, locals) end))
end

---A function of x with shared local values and three results, and its text.
local function random_function(random, forms)
  local lines = { PREAMBLE .. "return function(x)" }
  for k = 1, 2 do lines[#lines + 1] = ("local v%d = %s"):format(k, expression(random, forms, 2, k - 1)) end
  local results = {}
  for k = 1, 3 do results[k] = expression(random, forms, random(4) - 1, 2) end
  local text = table.concat(lines, "\n") .. "\nreturn { " .. table.concat(results, ",\n") .. " } end"
  return assert(load(text))(sk, core.multiply_add), text
end

local function close(got, wanted, tolerance, text)
  assert(math.abs(got - wanted) <= tolerance * (1 + math.abs(wanted)),
    ("%.17g is not %.17g in\n%s"):format(got, wanted, text))
end

local expressions = {}

---One step of a map, from points that fill each size of accumulator, is what plain Lua gives.
---Returns how many functions ran on the tape.
function expressions.agree_with_lua(count)
  local random, forms, traced = support.generator(1), { table.unpack(SMOOTH) }, 0
  for _ = 1, 2 do table.move(ROUGH, 1, #ROUGH, #forms + 1, forms) end
  for _ = 1, 4 do table.move(SMOOTH, 1, 6, #forms + 1, forms) end
  for n = 1, count do
    local f, text = random_function(random, forms)
    local points = sk.points.uniform { lower = { -2, -2, -2 }, upper = { 2, 2, 2 }, seed = n,
      count = ({ 2, 13, 30, 70 })[n % 4 + 1] }
    local warnings, data = support.warnings_of(function() return sk.map { dim = 3,
      step = f }:pairs { points = points } end)
    assert(warnings == "" or warnings:find "ways through its branches" or warnings:find "nan when traced", warnings
      .. text)
    traced = traced + (data.info.engine == "tape" and 1 or 0)
    for j = 1, #points do
      for k, wanted in ipairs(f(points[j]:totable())) do close(data.Y[k][j], wanted, 1e-11, text) end
    end
  end
  return traced
end

---Steps that are taken many at once give the bits of steps taken one by one, whatever they draw.
function expressions.steps_agree_however_grouped(count)
  local random = support.generator(3)
  local forms = table.move(SMOOTH, 1, 8, 4, { "fma(#, #, #)", "fma(#, 0.3, #)", "math.floor(#)" })
  for n = 1, count do
    local f, text = random_function(random, forms)
    local graph, observed = core.graph(), core.graph()
    local values = f { graph:input(1), graph:input(2), graph:input(3) }
    for _ = 1, random(5) - 1 do
      local k, draw = random(4), graph:draw(random(4) == 1 and "uniform" or "normal")
      if values[k] then values[k] = values[k] + 0.1 * draw end
    end
    local function ends(steps, substeps)
      local all = core.record {
        points = sk.array { { 0.1, -0.2, 0.3 } }, paths = n % 2 == 0 and 70 or 1, seed = n, on_divergence = "keep",
        dt = 1, steps = steps, first_sample = steps, substeps = substeps,
        step = { graph = graph, values = values, slots = { 1, 2, 3 } },
        observe = { graph = observed, values = { observed:input(1), observed:input(2), observed:input(3) } },
      }
      local digits = all:reshape(#all[1] * 3):totable()
      for k, value in ipairs(digits) do digits[k] = value == value and ("%a"):format(value) or "NaN" end
      return table.concat(digits, " ")
    end
    for _, grouped in ipairs { ends(1, 6), ends(2, 3) } do assert(grouped == ends(6, 1), text) end
  end
  return count
end

---Exact derivatives are those that Richardson's extrapolation of central differences gives.
function expressions.derivatives_agree_with_differences(count)
  local random, direction = support.generator(2), { 0.3, -1, 0.5 }
  for n = 1, count do
    local f, text = random_function(random, SMOOTH)
    local point = sk.points.uniform { lower = { -1, -1, -1 }, upper = { 1, 1, 1 }, count = 1, seed = n }
    local kernel = Kernel.new(f, roles.state("drift", 3), {}, { 0, 0, 0, 0 })
    local exact = observe.tabulate(point, function(graph, x) return kernel:slope(graph, { x[1], x[2], x[3], 0 },
      direction) end)
    local function difference(h)
      local step = sk.array(direction) * h
      return (sk.array(f((point[1] + step):totable())) - f((point[1] - step):totable())) / (2 * h)
    end
    for k, wanted in ipairs((4 * difference(5e-5) - difference(1e-4)) / 3) do close(exact[1][k], wanted, 1e-7, text) end
  end
  return count
end

return expressions
