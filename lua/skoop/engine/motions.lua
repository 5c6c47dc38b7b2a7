-- How a state moves over one step, between the walls and jumps that engine/program.lua adds.
local edges = require "skoop.engine.edges"
local equation = require "skoop.engine.equation"
local joined = require("skoop.engine.lists").joined
local wiener = require "skoop.engine.wiener"

---The value of each noise now; distributions are drawn.
---@param writer skoop.Writer
---@return any[]
local function noise_values(writer)
  local w = {}
  for j, source in ipairs(writer.model.sources) do
    w[j] = source.draw and source:draw(writer.draws) or writer.states[j][1]
  end
  return w
end

---One step of the scheme.
---@param writer skoop.Writer
---@param eq skoop.Equation
---@param x any[]
---@param t any
---@param h any
---@param w? skoop.Increments
---@return any[]
local function take(writer, eq, x, t, h, w)
  eq.pulse_time = writer.has_stops and t or nil
  eq.nominal = writer.locates and writer.model.events and writer.nominal or nil
  local y = edges.confirm(writer.model.edges, eq, x, writer.scheme.step(eq, x, h, w))
  writer.attempts = eq.attempts
  return y
end

---@class skoop.Motion
---@field draw fun(writer: skoop.Writer, h: any): any the noise of one step
---@field join? fun(a: any, b: any, h: any): any the noise of two steps of h as one
---@field step fun(writer: skoop.Writer, x: any[], t: any, h: any, w: any): any[]
---@private

local motions = {}

motions.map = {
  draw = noise_values,
  step = function(writer, x, t, _, w) return writer.model.drift:apply(writer.graph, joined(x, w, { t })) end,
}

-- The noise is the values of the processes at the start, the middle and the end of the step.
motions.flow = {
  draw = function(writer, h)
    local w = { noise_values(writer) }
    for k = 2, 3 do
      for j, source in ipairs(writer.model.sources) do
        if source.flow then writer.states[j] = source:flow(writer.draws, writer.states[j], h / 2) end
      end
      w[k] = noise_values(writer)
    end
    return w
  end,
  join = function(a, b) return { a[1], a[3], b[3] } end,
  step = function(writer, x, t, h, w)
    return take(writer, equation(writer.model, writer.graph, t, h, w), x, t, h)
  end,
}

motions.diffusion = {
  draw = function(writer, h)
    local layout = writer.model.layout
    return wiener.draw(writer.draws, layout.processes, h, writer.scheme, layout.structure == "general", writer.nominal)
  end,
  join = wiener.join,
  step = function(writer, x, t, h, w)
    return take(writer, equation(writer.model, writer.graph, t, h), x, t, h, w)
  end,
}

return motions
