-- The answers to questions, and how they print.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fields = require "skoop.questions.fields"
local labels = require "skoop.values.labels"
local lists = require "skoop.engine.lists"
local measure = require "skoop.spectrum.measure"
local starts = require "skoop.engine.starts"
local text = require "skoop.spectrum.text"
local verdict = require "skoop.verdict"

local result = {}

-- A table shows so many times, evenly picked.
local MOST_ROWS = 21

---What an answer keeps for its functions. After sk.load it has only its tables.
---@class skoop.AnswerParts: skoop.Findings
---@field kind string
---@field dim integer of the points
---@field sets? skoop.Set[]
---@field step? number of a map
---@field from_points? fun(points: skoop.Array): skoop.Array, skoop.Array the mean times and the chances, by new paths
---@field slopes? fun(param: any): skoop.Estimates
---@private

---The time until a path first meets a set.
---@class skoop.FirstPassage
---@field mean skoop.Estimate
---@field sd skoop.Estimate its standard deviation
---@field probabilities skoop.Estimate[] that each set is the first
---@field absorbed? skoop.Estimate the chance that a wall absorbs the path before, which also ends the time
---@field info table `method`, `converged`, `reason`, `size`, `seed` and `history`
---@field private _parts skoop.AnswerParts
local Passage = {}

---The transitions from one set to another, in the stationary state.
---@class skoop.Transition
---@field rate skoop.Estimate transitions in a unit of the time for which `from` was the last of the two visited
---@field duration skoop.Estimate their mean, from last leaving `from` to reaching `to`
---@field path? skoop.Array the likeliest way across, a state a row. It has no radius
---@field info table as for a passage
---@field private _parts skoop.AnswerParts
local Transition = {}

---The means of some observables as time passes.
---@class skoop.Evolution
---@field times skoop.Array
---@field mean skoop.Array a row for each time, and a column for each observable
---@field error skoop.Array their 95% radii
---@field trusted boolean whether every check is passed
---@field doubt? string why the means should not be trusted
---@field info table as for a passage
---@field private _parts skoop.AnswerParts
local Evolution = {}

---A list of estimates that prints as a table.
---@class skoop.Estimates
---@field [integer] skoop.Estimate
---@field labels string[] what each is of
---@field info table as for a passage
---@field private _parts skoop.AnswerParts
local Estimates = {}

---The answers along a parameter: `sweep[i]` is that of the i-th value, or false if it failed.
---@class skoop.AnswerSweep
---@field param string the parameter's name
---@field values skoop.Array its values
---@field labels string[] the numbers of each answer
---@field value skoop.Array a row for each value of the parameter, and a column for each number; NaN where it failed
---@field error skoop.Array their radii, likewise
---@field trusted skoop.Array 1 or 0, likewise
---@field private _parts skoop.AnswerParts
local Sweep = {}

local CLASSES = { passage = Passage, transition = Transition, evolve = Evolution, sweep = Sweep }

local metatable = { __name = "skoop.Answer" }

---@param value any
---@return boolean
function result.is(value)
  return getmetatable(value) == metatable
end

---@param answer table
---@param key any
---@return any
function metatable.__index(answer, key)
  local parts = answer._parts
  if key == "path" and parts.kind == "transition" then return fields.get(parts.tables, "path") end
  return (CLASSES[parts.kind] or Estimates)[key]
end

---@param answer table with its `_parts`
---@return table
function result.adopt(answer)
  answer._parts.tables = answer._parts.tables or {}
  return setmetatable(answer, metatable)
end

---@param value any
---@param kind string
---@param method string
---@return skoop.AnswerParts
local function parts_of(value, kind, method)
  check.that(result.is(value) and (value._parts.kind == kind or kind == "any"), value,
    ("self (write r:%s, with a colon)"):format(method), kind == "any" and "an answer" or "the answer of sys:" .. kind)
  return value._parts
end

---The numbers of an answer, with their names.
---@param answer table
---@return skoop.Estimate[]
---@return string[]
function result.numbers(answer)
  local kind = answer._parts.kind
  if kind == "transition" then return { answer.rate, answer.duration }, { "rate", "duration" } end
  if kind == "evolve" then
    local last, names = #answer.times, labels.of_arrays[answer.mean]
    return lists.of(answer.mean.shape[2], function(j)
      return verdict.estimate(answer.mean[last][j], { error = answer.error[last][j], fault = answer.doubt })
    end), names
  end
  if kind ~= "passage" then return table.move(answer, 1, #answer, 1, {}), answer.labels end
  local chances = (answer.probabilities[2] or answer.absorbed or answer.mean.value == math.huge)
    and answer.probabilities or {}
  return lists.joined({ answer.mean, answer.sd }, chances, { answer.absorbed }),
    lists.joined({ "mean", "sd" }, lists.of(#chances, function(k) return "probability_" .. k end),
      { answer.absorbed and "absorbed" })
end

---@param answer table
---@return string[][]
local function rows_of(answer)
  local rows = {}
  if answer._parts.kind == "sweep" then
    rows[1] = lists.joined({ answer.param }, answer.labels, { "" })
    for i, own in ipairs(answer) do
      local numbers = own and result.numbers(own) or {}
      rows[i + 1] = lists.joined({ ("%.6g"):format(answer.values[i]) }, lists.of(#answer.labels, function(j)
        return numbers[j] and tostring(numbers[j]) or "-"
      end), { not own and "? no answer" or own.info.converged and "" or "? not converged" })
    end
  elseif answer._parts.kind == "evolve" then
    local count = math.min(#answer.times, MOST_ROWS)
    rows[1] = lists.joined({ "time" }, labels.of_arrays[answer.mean], { answer.doubt and "? " .. answer.doubt or "" })
    for row = 1, count do
      local k = 1 + (row - 1) * (#answer.times - 1) // math.max(count - 1, 1)
      rows[row + 1] = lists.joined({ ("%.6g"):format(answer.times[k]) }, lists.of(answer.mean.shape[2], function(j)
        return tostring(verdict.estimate(answer.mean[k][j], { error = answer.error[k][j] }))
      end), { "" })
    end
  else
    local numbers, names = result.numbers(answer)
    for k, number in ipairs(numbers) do rows[k] = { names[k], tostring(number) } end
  end
  return rows
end

---@param answer table
---@return string
function metatable.__tostring(answer)
  local info, kind, notes = answer.info, answer._parts.kind, {}
  if kind == "sweep" then
    return text.layout(("sweep of %s: %d values of %s"):format(info.question, #answer, answer.param), rows_of(answer),
      {})
  end
  if info.reason then notes[1] = ("Not converged: %s."):format(info.reason) end
  local is_said = {}
  for _, number in ipairs(result.numbers(answer)) do
    if number.remedy and not is_said[number.remedy] then
      notes[#notes + 1], is_said[number.remedy] = number.remedy:gsub("^%l", string.upper) .. ".", true
    end
  end
  local heading = ("%s%s (%s)"):format(kind, info.param and " to " .. info.param or "", info.size or info.method)
  return text.layout(heading, rows_of(answer), notes)
end

---@param parts skoop.AnswerParts
---@param what string
local function lack(parts, what)
  check.fail("%s: %s", what, parts.sets and "this answer has none" or "a sampled answer runs paths for this, which a "
    .. "loaded one cannot; ask the system again")
end

---@param parts skoop.AnswerParts
---@param k integer
---@return fun(points: any): skoop.Array
local function committor_of(parts, k)
  local tables = parts.tables
  if not (tables.committors or parts.from_points) then lack(parts, "committor") end
  return function(points)
    local name = "committor: the points"
    points = check.points(points, name, parts.dim)
    if not tables.committors then return select(2, parts.from_points(points)):slice(nil, k) end
    return core.operations.min(fields.stopped(tables, parts.sets, tables.committors[k], k, points, name), 1)
  end
end

---The chance that the k-th set is the first to be met, as a function of the start. On a grid it is about as exact as
---the answer. After sampling, each call runs 1024 paths from each point, which give it to 0.03.
---```lua
---local r = sk.models.double_well():passage { x0 = { 0.1 },
---  to = { function(x) return x[1] <= -1 end, function(x) return x[1] >= 1 end } }
---print(r:committor(2) { -0.5, 0, 0.5 })
---```
---@param k? integer 1 if left out
---@return fun(points: skoop.Array|table): skoop.Array committor a value for each point
function Passage:committor(k)
  local parts = parts_of(self, "passage", "committor")
  return committor_of(parts, check.whole(1, #self.probabilities)(k or 1, "committor: k"))
end

---The mean time, as a function of the start. After sampling, each call runs 1024 paths from each point.
---```lua
---print(sk.models.double_well():passage({ x0 = { -1 }, to = function(x) return x[1] >= 1 end }):times() { -1, 0, 0.5 })
---```
---@return fun(points: skoop.Array|table): skoop.Array times a value for each point
function Passage:times()
  local parts = parts_of(self, "passage", "times")
  local tables = parts.tables
  if not (tables.times or parts.from_points) then lack(parts, "times") end
  return function(points)
    local name = "times: the points"
    points = check.points(points, name, parts.dim)
    if not tables.times then return (parts.from_points(points)) end
    return fields.stopped(tables, parts.sets, tables.times[1], 0, points, name)
  end
end

---Calls a function of rising numbers on any list.
---@param values skoop.Array
---@param f fun(rising: skoop.Array): skoop.Array?
---@return skoop.Array? # its rows, in the order of the list
function result.in_order(values, f)
  local sorted, places, rising = values:totable(), {}, {}
  table.sort(sorted)
  for _, value in ipairs(sorted) do
    if not places[value] then rising[#rising + 1], places[value] = value, #rising end
  end
  local rows = f(core.to_array(rising, "the list"))
  local order = core.to_array(lists.of(#values, function(k) return places[values[k]] end), "the list")
  return rows and dense.take(rows, order)
end

---The chance that a path has not yet arrived, as a function of the time since the start.
---```lua
---local r = sk.models.double_well():passage { x0 = { -1 }, to = function(x) return x[1] >= 1 end }
---print(r:survival() { 0, r.mean.value, 3 * r.mean.value })
---```
---@return fun(times: skoop.Array|number[]): skoop.Array survival a value for each time
function Passage:survival()
  local parts = parts_of(self, "passage", "survival")
  if not (parts.survival or parts.tables.curve) then lack(parts, "survival") end
  return function(times)
    times = check.vector(times, "survival: the times")
    check.that(times:min() >= 0, times:min(), "survival: each time", "at least 0")
    local values = result.in_order(times, function(rising)
      if parts.survival then return parts.survival(rising) end
      return fields.survival(parts.tables.curve, rising, parts.step)
    end)
    if not values then check.fail 'survival: the grid cannot follow these times; method = "paths" can' end
    return core.operations.min(core.operations.max(values, 0), 1)
  end
end

---@param answer table
---@param param any
---@return skoop.Estimates
local function slopes_of(answer, param)
  local slopes = parts_of(answer, "any", "sensitivity").slopes
  if not slopes then check.fail "sensitivity: it needs the system, which a loaded answer does not have" end
  return slopes(param)
end

---The derivatives by a parameter of the mean, the standard deviation and, if there are several, the probabilities.
---```lua
---print(sk.models.double_well():passage({ x0 = { -1 }, to = function(x) return x[1] >= 1 end }):sensitivity "sigma")
---```
---@param param string the name of one of the system's `params`
---@return skoop.Estimates
function Passage:sensitivity(param)
  return slopes_of(self, param)
end

---The derivatives by a parameter of the rate and of the duration.
---```lua
---local r = sk.models.double_well():transition { x0 = { -1 },
---  from = function(x) return x[1] <= -0.8 end, to = function(x) return x[1] >= 0.8 end }
---print(r:sensitivity "sigma")
---```
---@param param string the name of one of the system's `params`
---@return skoop.Estimates
function Transition:sensitivity(param)
  return slopes_of(self, param)
end

---The chance to reach `to` before `from`, as a function of the start; see the committor of a passage.
---```lua
---local r = sk.models.double_well():transition { x0 = { -1 },
---  from = function(x) return x[1] <= -0.8 end, to = function(x) return x[1] >= 0.8 end }
---print(r:committor() { -0.5, 0, 0.5 })
---```
---@return fun(points: skoop.Array|table): skoop.Array committor a value for each point
function Transition:committor()
  return committor_of(parts_of(self, "transition", "committor"), 2)
end

---@param value any
---@param dim integer
---@return integer[]
local function check_components(value, dim)
  if value == nil then return lists.range(1, dim) end
  local list = check.vector(value, "current: components")
  return lists.of(#list, function(c) return check.whole(1, dim)(list[c], "current: components") end)
end

---The current of the paths that are on their way from one set to the other. Its flux through any surface between the
---two is the number of transitions in a unit of time. It has no radius: on a grid it has about two digits but beside
---the
---sets, and from samples it is a kernel estimate.
---```lua
---local r = sk.models.double_well():transition { x0 = { -1 },
---  from = function(x) return x[1] <= -0.8 end, to = function(x) return x[1] >= 0.8 end }
---print(r:current() { -0.3, 0, 0.3 })
---```
---@param options? skoop.DensityOptions `components` are for a sampled answer, whose current is then that of their
---shadow
---@return fun(points: skoop.Array|table): skoop.Array current a vector for each point, as a row
function Transition:current(options)
  local parts = parts_of(self, "transition", "current")
  local tables, chosen = parts.tables, check.options(options, "current", { components = check.any }).components
  local components = check_components(chosen, parts.dim)
  if not (fields.get(tables, "current") or fields.get(tables, "moves")) then lack(parts, "current") end
  if chosen and tables.current then check.fail "current: components are for a sampled answer; a grid gives all" end
  return function(points)
    points = check.points(points, "current: the points", #components)
    if not tables.current then return fields.sampled_current(tables.moves, components, points) end
    local is_free = fields.stopped(tables, parts.sets, 0 * tables.levels[1], 1, points, "current: the points")
      + fields.stopped(tables, parts.sets, 0 * tables.levels[1], 2, points, "current: the points")
    local values = measure.within(tables.basis, points, function(x)
      return fields.current(tables, x)
    end, 0)
    return (values + core.zeros { 1, parts.dim }) * (1 - is_free:reshape(#points, 1))
  end
end

---The density at the k-th time; for counts, the probabilities. Where walls absorb, its integral is what they have left.
---It has no radius, and from samples it is a kernel estimate. It can be the `x0` of another call.
---```lua
---print(sk.models.double_well():evolve({ x0 = { 1 }, times = { 0.5, 1 } }):density(2) { 0, 0.5, 1 })
---```
---@param k integer
---@param options? skoop.DensityOptions
---@return fun(points: skoop.Array|table): skoop.Array density a value for each point
function Evolution:density(k, options)
  local parts = parts_of(self, "evolve", "density")
  k = check.whole(1, #self.times)(k, "density: k")
  options = check.options(options, "density", { components = check.any })
  local law, mass = fields.law(parts.tables, parts.order and parts.order[k] or k, self.info.names)
  -- A noise that has joined the state is integrated out.
  if not options.components and parts.own_dim < parts.dim then options.components = lists.range(1, parts.own_dim) end
  local density = law:density(options)
  if math.abs(mass - 1) < 1e-5 then return density end
  ---@param points any
  ---@return skoop.Array
  local function rest(points) return density(points) * mass end
  measure.origins[rest], starts.densities[rest] = measure.origins[density], starts.densities[density]
  return rest
end

return result
