-- What the specs of SBML share.
local assert = require "luassert"
local process = require "tests.support.process"
local sk = require "skoop"

local support = { text = require "tests.sbml.text" }

---Gives the enclosing `describe` a function that loads a description, or a text, with the options of sk.sbml.
function support.loader()
  local path = require("tests.files.support").scratch()
  return function(model, options)
    process.write_file(path "model.xml", type(model) == "table" and support.text(model) or model)
    return sk.sbml(path "model.xml", options)
  end, path
end

---The value of a variable at a time, on the one path of a system without noise.
function support.value_at(system, x0, id, time)
  local x = system:simulate { x0 = x0, dt = time, steps = 1, h = time / 256 }[2]
  return system.variables[id](x, system.params, time)
end

---Asserts the mean and variance of a variable at a time, to four standard errors.
function support.assert_moments(system, x0, id, time, mean, variance)
  local found, se = system:expect { x0 = x0, dt = time, steps = 1, paths = 4000, seed = 1, antithetic = false,
    observables = function(x, p)
      local value = system.variables[id](x, p)
      return { value, (value - mean) ^ 2 }
    end }
  assert.near(mean, found[2][1], 4 * se[2][1])
  assert.near(variance, found[2][2], 4 * se[2][2])
end

return support
