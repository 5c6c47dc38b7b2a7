-- Looks for a pit or a ridge in the drift that is narrower than what a path covers in one step. Halving the step cannot
-- tell, since nearly all steps pass over it. The drift is searched along lines across the states that paths visit.
local core = require "skoop.core"
local features = require "skoop.engine.features"
local lists = require "skoop.engine.lists"

local operations = core.operations

-- The fewest paths that explore, and the steps that they share: few and long for a long run, else a whole block.
local LEAST_PATHS, EXPLORING_STEPS = 8, 1 << 15
-- The most lines. Each joins the two states at which one coordinate is least and greatest.
local MOST_LINES = 8
-- With noise, a feature matters if it changes the potential by this share of the heat. A step is to cross this share
-- of it at most.
local LEAST_DEPTH, CROSSED = 0.02, 1 / 4

---@class skoop.Pit
---@field state number[] where it is
---@field width number in the largest of the coordinates across it
---@field h number a step that resolves it
---@private

---States of some paths, after every step.
---@param run skoop.Run
---@return skoop.Array? # paths x samples x dim
local function explore(run)
  local steps = math.min(run.steps * (run.substeps + 0.0), EXPLORING_STEPS // LEAST_PATHS)
  local paths = run.is_random and math.min(math.floor(EXPLORING_STEPS / steps), core.lanes) or 1
  local states = core.record(run:job(run.first_point, { dt = run.dt / run.substeps, substeps = 1,
    steps = math.floor(steps), paths = paths, purpose = "pilot", on_divergence = "keep", is_local = true }))[1]
  return not core.find_nonfinite(states) and states or nil
end

---The stretches that may hold a pit, each as the edges of its pieces: narrow features, and breaks that lie close.
---@param found skoop.Features
---@param width number
---@return number[][]
local function suspects(found, width)
  local all = lists.of(#found.narrow, function(k) return found.narrow[k].edges end)
  for k = 2, #found.breaks do
    if found.breaks[k] - found.breaks[k - 1] < width then
      table.insert(all, { found.breaks[k - 1], found.breaks[k] })
    end
  end
  return all
end

---How far a function goes beyond its values on either side of a stretch: the area, and its width and place.
---@param speed fun(places: skoop.Array): skoop.Array
---@param edges number[]
---@param margin number how far outside the sides are read
---@return number area
---@return number width
---@return number place
local function excursion(speed, edges, margin)
  local ends = core.to_array(edges, "edges")
  local middles, lengths = (ends:slice { 2 } + ends:slice { 1, -2 }) / 2, ends:slice { 2 } - ends:slice { 1, -2 }
  local sides = speed(core.to_array({ edges[1] - margin, edges[#edges] + margin }, "sides"))
  local values = speed(middles)
  if core.find_nonfinite(values) or core.find_nonfinite(sides) then return 0, 0, 0 end
  local beyond = operations.max(values - sides:max(), 0) + operations.max(sides:min() - values, 0)
  local area = (beyond * lengths):sum()
  return area, area / beyond:max(), (beyond * lengths * middles):sum() / area
end

---@param run skoop.Run
---@param origin skoop.Array
---@param direction skoop.Array
---@param dual skoop.Array whose product with a displacement is its share of the line
---@param moves skoop.Array of single steps, one a row
---@return skoop.Pit?
local function pit_on_line(run, origin, direction, dual, moves)
  local graph, model, h = core.graph(), run.model, run.dt / run.substeps
  local row = model:sample_rows(origin:reshape(1, model.dim), function() return run.t0 end)[1]
  for i = 1, model.dim do row[i] = row[i] + direction[i] * graph:input(1) end
  local along = 0
  for i, value in ipairs(model.drift:apply(graph, row)) do along = along + value * dual[i] end
  ---@type fun(places: skoop.Array): skoop.Array
  local function speed(places)
    return core.record({ points = places:reshape(#places, 1), observe = { graph = graph, values = { along } },
      on_divergence = "keep", is_local = true }):reshape(#places)
  end
  local stride, worst = math.sqrt(((moves * dual):sum(2) ^ 2):mean()), nil
  if not (stride > 0 and stride < math.huge) then return nil end
  local is_noisy = model.layout and model.layout.processes > 0
  for _, edges in ipairs(suspects(features.find(graph, { along }, 0, 1, { width = stride }), stride)) do
    local area, width, place = excursion(speed, edges, (edges[#edges] - edges[1]) / 2)
    local matters = area * h > (is_noisy and LEAST_DEPTH * stride ^ 2 or 0)
    if matters and (width < stride or area * h > width ^ 2) then
      -- Its own drift is about area / width, and changes over a part of the width.
      local share = CROSSED * width / stride
      local needed = math.min(h * (is_noisy and share ^ 2 or share), (CROSSED * width) ^ 2 / area)
      if needed < (worst and worst.h or math.huge) then
        worst = { state = (origin + place * direction):totable(), width = width * direction:abs():max(), h = needed }
      end
    end
  end
  return worst
end

---The pit that asks for the shortest step; nil if the run's step passes over none that can be found.
---@param run skoop.Run
---@return skoop.Pit?
local function find_pit(run)
  local model, worst = run.model, nil
  local drift, dim = model.drift, model.dim
  if not run.scheme or run.scheme.tolerance or run.steps == 0 or not drift.graph or run:has_effects() then
    return nil
  end
  -- A polynomial has no narrow feature.
  local bent = drift.graph:inputs_of(drift.values, "no polynomial")
  local axes = {}
  for i = 1, dim do axes[#axes + 1] = bent[i] and #axes < MOST_LINES and i or nil end
  local paths = axes[1] and explore(run)
  if not paths then return nil end
  local count, samples = paths.shape[1], paths.shape[2]
  local states = paths:reshape(count * samples, dim)
  local moves = (paths:slice(nil, { 2 }) - paths:slice(nil, { 1, -2 })):reshape(count * (samples - 1), dim)
  local scales = ((states - states:mean(1)) ^ 2):mean(1) + 1e-300
  for _, i in ipairs(axes) do
    local values = states:slice(nil, i)
    local origin = states[core.place_of_largest(-values)]
    local direction = states[core.place_of_largest(values)] - origin
    local dual = direction / scales
    local pit = direction[i] > 0 and pit_on_line(run, origin, direction, dual / (dual * direction):sum(), moves)
    if pit and pit.h < (worst and worst.h or math.huge) then worst = pit end
  end
  return worst
end

return find_pit
