-- A model over one step, as the schemes see it.
local core = require "skoop.core"
local delays = require "skoop.engine.delays"
local diffusion = require "skoop.engine.diffusion"
local lists = require "skoop.engine.lists"

local operations = core.operations

-- A central difference moves a component by the cube root of the rounding unit, relative to its size or to this share
-- of the largest.
local NUDGE, LEAST_SIZE = 6e-6, 1e-3

---An equation over one step. Times are fractions c of the step. The noise is a few vector fields: one for each Wiener
---process or, where each component has its own process and depends on nothing else, one for all of them.
---@class skoop.Equation
---@field graph userdata
---@field drift fun(x: any[], c: any): any[] in Ito's sense
---@field fields integer
---@field field fun(k: integer, x: any[], c: any): any[]
---@field slope fun(k: integer, x: any[], c: any, direction: any[]): any[] the derivative of field k
---@field process fun(k: integer, i: integer): integer which Wiener process drives component i of field k
---@field is_additive? boolean whether no field depends on x
---@field correction? fun(x: any[], c: any): any[] the part of `drift` that Stratonovich's calculus adds
---@field given_drift fun(x: any[], c: any): any[] the rest of it
---@field jacobian fun(x: any[], c: any): table<integer, any>[] of the given drift, by rows, without its zeros
---@field attempts? any that the stiff scheme has taken for the step, if there is no noise
---@field nominal? number the step that sets the stiff scheme's tolerance, where events make steps shorter
---@field pulse_time? any the start of the step, if the forcing has pulses
---@field is_timed boolean whether the given drift depends on c
---@field moved fun(graph: userdata, import: fun(value: any): any): skoop.Equation the same in another graph, for which
---`import` gives the stand-in of a value of this one
---@private

---The values of the noise processes within a step, from the parabola through those at its start, middle and end.
---@param w any[][]
---@param c any
---@return any[]
local function noise_at(w, c)
  return type(c) == "number" and w[1 + 2 * c] or lists.of(#w[1], function(j)
    local a, b, d = w[1][j], w[2][j], w[3][j]
    if rawequal(a, d) then return a end
    return a + c * (4 * (b - a) - (d - a) + c * (2 * (d - a) - 4 * (b - a)))
  end)
end

---A Jacobian, by rows and without its zeros. It goes through `apply`, so as to see what walls and edges do to x.
---@param kernel skoop.Kernel
---@param graph userdata
---@param arguments any[]
---@param n integer
---@return table<integer, any>[]
local function derivatives(kernel, graph, arguments, n)
  local own, entries, places = core.graph(), {}, {}
  local values = kernel:apply(own, lists.inputs(own, 1, #arguments))
  for j = 1, n do
    for i, entry in ipairs(own:derivative(values, lists.of(#arguments, function(k) return k == j and 1 or 0 end))) do
      if entry ~= 0 then entries[#entries + 1], places[#entries + 1] = entry, { i, j } end
    end
  end
  local rows = lists.of(n, function() return {} end)
  for k, entry in ipairs(graph:substitute(own, entries, arguments)) do rows[places[k][1]][places[k][2]] = entry end
  return rows
end

---The same for a function that is called.
---@param kernel skoop.Kernel
---@param graph userdata
---@param arguments any[]
---@param n integer
---@return table<integer, any>[]
local function differences(kernel, graph, arguments, n)
  local rows, largest = lists.of(n, function() return {} end), 0
  for j = 1, n do largest = operations.max(operations.abs(arguments[j]), largest) end
  for j = 1, n do
    local up, down = lists.joined(arguments), lists.joined(arguments)
    local nudge = (operations.abs(up[j]) + LEAST_SIZE * largest + 1e-100) * NUDGE
    up[j], down[j] = up[j] + nudge, down[j] - nudge
    local inverse, above, below = 1 / (up[j] - down[j]), kernel:apply(graph, up), kernel:apply(graph, down)
    for i = 1, n do rows[i][j] = (above[i] - below[i]) * inverse end
  end
  return rows
end

---@param model skoop.Model
---@param graph userdata
---@param t any
---@param h any
---@param w? any[][] the values of the noise processes at the start, the middle and the end of the step
---@return skoop.Equation
local function equation(model, graph, t, h, w)
  w = w or { {}, {}, {} }
  local eq = model.layout and diffusion.equation(model, graph, t, h) or { fields = 0 }
  ---@type fun(x: any[], c: any): any[]
  local arguments = function(x, c) return lists.joined(x, noise_at(w, c), { delays.stage_time(graph, t, h, c) }) end

  eq.graph, eq.is_timed = graph, model.drift:is_timed()
  for j, value in ipairs(w[1]) do eq.is_timed = eq.is_timed or not rawequal(value, w[3][j]) end
  ---@type fun(x: any[], c: any): any[]
  eq.given_drift = function(x, c) return model.drift:apply(graph, arguments(x, c)) end
  eq.drift = eq.drift or eq.given_drift

  ---@type fun(x: any[], c: any): table<integer, any>[]
  eq.jacobian = function(x, c)
    return (model.drift.external and differences or derivatives)(model.drift, graph, arguments(x, c), #x)
  end

  ---@type fun(other: userdata, import: function): skoop.Equation
  eq.moved = function(other, import)
    return equation(model, other, import(t), import(h), lists.of(3, function(k)
      return lists.of(#w[k], function(j) return import(w[k][j]) end)
    end))
  end
  return eq
end

return equation
