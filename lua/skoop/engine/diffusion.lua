-- What the diffusion's graph says about the noise of an SDE, and the equation that the schemes then see.
local delays = require "skoop.engine.delays"
local lists = require "skoop.engine.lists"

local diffusion = {}

---@class skoop.NoiseLayout
---@field structure "none"|"additive"|"scalar"|"diagonal"|"general"
---@field processes integer Wiener processes that have any effect
---@field fields { rows: integer[], values: integer[], processes: integer[] }[] the rows where each vector field is not
---zero, with their places among the kernel's values; and by row, the process that drives it
---@private

---One field for each column that is not all zeros.
---@param kernel skoop.Kernel
---@return table[]
local function columns_of(kernel)
  local dim, width, fields = kernel.role.dim, kernel.columns, {}
  for k = 1, width or dim do
    local field = { rows = {}, values = {}, processes = {} }
    for i = width and 1 or k, width and dim or k do
      local place = width and (i - 1) * width + k or i
      if not kernel.values or kernel.values[place] ~= 0 then
        table.insert(field.rows, i)
        table.insert(field.values, place)
        field.processes[i] = #fields + 1
      end
    end
    if #field.rows > 0 then fields[#fields + 1] = field end
  end
  return fields
end

---All fields as one, if no two share a row.
---@param fields table[]
---@return table?
local function merged(fields)
  local all = { rows = {}, values = {}, processes = {} }
  for _, field in ipairs(fields) do
    for n, i in ipairs(field.rows) do
      if all.processes[i] then return nil end
      table.insert(all.rows, i)
      table.insert(all.values, field.values[n])
      all.processes[i] = field.processes[i]
    end
  end
  return all
end

---Whether any of the values depends on a component of x other than `own`.
---@param kernel skoop.Kernel
---@param values any[]
---@param own? integer
---@return boolean
local function depends_on_others(kernel, values, own)
  for input in pairs(kernel.graph:inputs_of(values)) do
    if input <= kernel.role.dim and input ~= own then return true end
  end
  return false
end

---@param kernel skoop.Kernel
---@return skoop.NoiseLayout
function diffusion.layout(kernel)
  local fields = columns_of(kernel)
  local layout = { processes = #fields, fields = fields, structure = #fields == 1 and "scalar" or "general" }
  local together = kernel.graph and merged(fields)
  if #fields == 0 then
    layout.structure = "none"
  elseif kernel.graph and not depends_on_others(kernel, kernel.values) then
    layout.structure, layout.fields = "additive", together and { together } or fields
  elseif together and #fields > 1 then
    for n, i in ipairs(together.rows) do
      if depends_on_others(kernel, { kernel.values[together.values[n]] }, i) then return layout end
    end
    layout.structure, layout.fields = "diagonal", { together }
  end
  return layout
end

---The vector field of each Wiener process.
---@param model skoop.Model
---@param graph userdata
---@param arguments any[] x and t
---@return any[][]
function diffusion.fields(model, graph, arguments)
  if not model.diffusion then return {} end
  local g, width = model.diffusion:apply(graph, arguments), model.diffusion.columns
  return lists.of(width or model.dim, function(k)
    return lists.of(model.dim, function(i) return width and g[(i - 1) * width + k] or i == k and g[i] or 0 end)
  end)
end

---The SDE over a step from t to t + h, in a graph.
---@param model skoop.Model
---@param graph userdata
---@param t any
---@param h any
---@return skoop.Equation
function diffusion.equation(model, graph, t, h)
  local layout, dim, known = model.layout, model.dim, {}

  ---@param x any[]
  ---@param c number
  ---@return any[]
  local function arguments(x, c)
    local list = table.move(x, 1, dim, 1, {})
    list[dim + 1] = delays.stage_time(graph, t, h, c)
    return list
  end

  ---@param k integer
  ---@param values any[] of the field's rows
  ---@return any[]
  local function vector(k, values)
    local v = {}
    for i = 1, dim do v[i] = 0 end
    for n, i in ipairs(layout.fields[k].rows) do v[i] = values[n] end
    return v
  end

  local eq = {
    fields = #layout.fields, is_additive = layout.structure == "additive",
    process = function(k, i) return layout.fields[k].processes[i] end,
  }

  ---A function that is called gives all fields at once, so its results are kept for the other fields at that stage.
  ---@param k integer
  ---@param x any[]
  ---@param c number
  ---@return any[]
  eq.field = function(k, x, c)
    known[x] = known[x] or {}
    known[x][c] = known[x][c] or { all = model.diffusion.external and model.diffusion:apply(graph, arguments(x, c)) }
    local stage, places = known[x][c], layout.fields[k].values
    if not stage[k] then
      local values = stage.all and {} or model.diffusion:apply(graph, arguments(x, c), places)
      for n, place in ipairs(stage.all and places or {}) do values[n] = stage.all[place] end
      stage[k] = vector(k, values)
    end
    return stage[k]
  end

  ---@param k integer
  ---@param x any[]
  ---@param c number
  ---@param direction any[]
  ---@return any[]
  eq.slope = function(k, x, c, direction)
    return vector(k, model.diffusion:slope(graph, arguments(x, c), direction, layout.fields[k].values))
  end

  ---A Stratonovich equation is the Ito equation with (1/2) sum over k of (Dg_k) g_k added to its drift.
  ---@param x any[]
  ---@param c number
  ---@param drift? any[] what it is added to; zeros if left out
  ---@return any[]
  eq.correction = function(x, c, drift)
    drift = drift or lists.of(dim, function() return 0 end)
    for k = 1, model.is_stratonovich and eq.fields or 0 do
      for i, term in ipairs(eq.slope(k, x, c, eq.field(k, x, c))) do drift[i] = drift[i] + term * 0.5 end
    end
    return drift
  end

  ---@param x any[]
  ---@param c number
  ---@return any[]
  eq.drift = function(x, c) return eq.correction(x, c, model.drift:apply(graph, arguments(x, c))) end

  return eq
end

return diffusion
