-- An answer as named arrays and plain settings: the columns that sk.write takes, and what sk.save and sk.load keep.
local check = require "skoop.values.check"
local core = require "skoop.core"
local fields = require "skoop.questions.fields"
local labels = require "skoop.values.labels"
local lists = require "skoop.engine.lists"
local result = require "skoop.questions.result"
local stored = require "skoop.snapshots.stored"
local verdict = require "skoop.verdict"

local packing = { is = result.is }

local NAN = 0 / 0

-- The tables, each with its number of axes; the first six have a column for each node of the basis.
local TABLES = { "committors", "times", "levels", "current", "laws", "heights", "curve", "moves", "path", "states",
  "powers" }
local ON_NODES = 6

-- A survival that was solved for is kept at so many times: from this share of the mean time, in equal ratios, to so
-- many standard deviations beyond it.
local CURVE, EARLIEST, LATEST = 400, 1e-4, 12

---The answers along a parameter, as one.
---@param answers (table|false)[]
---@param param string
---@param values skoop.Array
---@return skoop.AnswerSweep? # nil if all failed
function packing.sweep(answers, param, values)
  local names, is_complex = nil, false
  for _, answer in ipairs(answers) do
    local numbers, own = {}, {}
    if answer then numbers, own = result.numbers(answer) end
    if answer and #own > #(names or {}) then names, answers.info = own, { question = answer._parts.kind } end
    for _, number in ipairs(numbers) do is_complex = is_complex or type(number.value) ~= "number" end
  end
  if not names then return nil end
  local shape = { #answers, #names }
  answers.value, answers.error, answers.trusted = core.zeros(shape, is_complex) + NAN, core.zeros(shape) + NAN,
    core.zeros(shape)
  for i, answer in ipairs(answers) do
    for j, number in ipairs(answer and result.numbers(answer) or {}) do
      answers.value[i][j], answers.error[i][j] = number.value, number.error or NAN
      answers.trusted[i][j] = number.trusted and 1 or 0
    end
  end
  answers.param, answers.values, answers.labels, answers._parts = param, values, names, { kind = "sweep" }
  return result.adopt(answers)
end

---The table of an answer: a row for each number; or, with two columns for each, a row for each time or value.
---@param answer table
---@return table<string, any> columns
---@return string[] names
function packing.columns(answer)
  local kind, columns, names = answer._parts.kind, {}, {}
  ---@param name string
  ---@param values any
  local function add(name, values)
    if not check.is_array(values) or not values.is_complex then
      columns[name], names[#names + 1] = values, name
    else
      add(name .. "_re", values.re)
      add(name .. "_im", values.im)
    end
  end
  if kind == "sweep" or kind == "evolve" then
    add(answer.param or "time", answer.values or answer.times)
    for j, label in ipairs(answer.labels or labels.of_arrays[answer.mean]) do
      add(label, (answer.value or answer.mean):slice(nil, j))
      add(label .. "_error", answer.error:slice(nil, j))
      if kind == "sweep" then add(label .. "_trusted", answer.trusted:slice(nil, j)) end
    end
    return columns, names
  end
  local numbers, own = result.numbers(answer)
  add("name", own)
  add("value", core.to_array(lists.of(#numbers, function(k) return numbers[k].value end), "the values"))
  add("error", lists.of(#numbers, function(k) return numbers[k].error or NAN end))
  add("trusted", lists.of(#numbers, function(k) return numbers[k].trusted and 1 or 0 end))
  return columns, names
end

---@param answer table
---@return skoop.Estimate[] # all that it has
local function estimates_of(answer)
  if answer._parts.kind == "evolve" then return {} end
  if answer._parts.kind ~= "passage" then return (result.numbers(answer)) end
  return lists.joined({ answer.mean, answer.sd }, answer.probabilities, { answer.absorbed })
end

---@param answer skoop.FirstPassage
---@return skoop.Array?
local function curve_of(answer)
  local mean, latest = answer.mean.value, answer.mean.value + LATEST * answer.sd.value
  if not (answer._parts.survival and mean > 0 and latest < math.huge) then return nil end
  local times = EARLIEST * mean * (latest / (EARLIEST * mean)) ^ (core.range(CURVE) / (CURVE - 1))
  local step, list = answer._parts.step, { 0 }
  for _, time in ipairs(step and step * core.operations.ceil(times / step) or times) do
    if time > list[#list] then list[#list + 1] = time end
  end
  local left = answer._parts.survival(core.to_array(list, "the times"))
  return left and core.to_array({ list, left:totable() }, "the survival")
end

---@param answer table
---@param prefix string of the names of its arrays
---@param arrays table<string, skoop.Array> gains them
---@return table meta
local function pack(answer, prefix, arrays)
  local parts, numbers = answer._parts, estimates_of(answer)
  local meta = { kind = parts.kind, info = answer.info, dim = parts.dim, own_dim = parts.own_dim, step = parts.step,
    order = parts.order, labels = answer.labels, has_walls = answer.absorbed and true, doubt = {}, remedy = {} }
  for k, number in ipairs(numbers) do meta.doubt[k], meta.remedy[k] = number.doubt or "", number.remedy or "" end
  local own = {}
  if parts.kind == "evolve" then
    own.time, own.value, own.error = answer.times, answer.mean, answer.error
    meta.labels, meta.doubt[1] = labels.of_arrays[answer.mean], answer.doubt
  else
    own.value = core.to_array(lists.of(#numbers, function(k) return numbers[k].value end), "the values")
    own.error = core.to_array(lists.of(#numbers, function(k) return numbers[k].error or NAN end), "the radii")
  end
  for _, name in ipairs(TABLES) do own[name] = fields.get(parts.tables, name) end
  own.curve = own.curve or parts.kind == "passage" and curve_of(answer) or nil
  if parts.tables.basis then
    local bare = setmetatable(lists.copy(parts.tables.basis), getmetatable(parts.tables.basis))
    bare.law = bare.lattice and {}
    local basis, settings = bare:pack()
    meta.basis = { name = parts.tables.basis.name, settings = settings }
    for name, a in pairs(basis) do own["basis_" .. name] = a end
  end
  for name, a in pairs(own) do arrays[prefix .. name] = a end
  return meta
end

---@param answer table
---@return table<string, skoop.Array> arrays
---@return table meta
function packing.pack(answer)
  local arrays = {}
  if answer._parts.kind ~= "sweep" then return arrays, pack(answer, "", arrays) end
  arrays.values, arrays.value, arrays.error = answer.values, answer.value, answer.error
  return arrays, { kind = "sweep", param = answer.param, labels = answer.labels, answers = lists.of(#answer, function(i)
    return answer[i] and pack(answer[i], ("answer_%d_"):format(i), arrays)
  end) }
end

---@param arrays table<string, skoop.Array>
---@param saved table
---@param restorer fun(name: any): function?
---@param sets integer how many there are
---@return skoop.Tables
local function unpack_tables(arrays, saved, restorer, sets)
  local tables, size, dim, times = {}, nil, saved.dim or 0, 0
  for _, place in ipairs(saved.order or {}) do times = math.max(times, place) end
  if saved.basis then
    local name, own = saved.basis.name, stored.arrays_under(arrays, "basis_")
    stored.require((name == "grid" or name == "master") and type(saved.basis.settings) == "table" and saved.dim,
      "basis")
    local listed = own.cells or own.states
    stored.require(listed, "basis")
    size = #listed
    own.heights, own.law = core.zeros { 1, size }, core.zeros { size }
    tables.basis = restorer(name)(own, saved.basis.settings, { dim = dim, coefficients = own.heights })
  end
  local shapes = { { sets, size }, { 1, size }, { sets, size }, { dim, size }, { times, size }, { times, size },
    { 2, false }, { false, 2 * dim }, { false, dim }, { times, false, dim + 1 }, { times, dim, 2 } }
  for k, name in ipairs(TABLES) do
    stored.require(not arrays[name] or k > ON_NODES or size, name)
    tables[name] = arrays[name] and stored.array(arrays, name, shapes[k], name == "times" and "gaps" or "real")
  end
  stored.require(tables.levels or not (tables.committors or tables.times or tables.current), "levels")
  stored.require(not tables.curve or tables.curve.shape[2] > 1, "curve")
  stored.require(saved.kind ~= "evolve" or tables.laws or tables.states, "laws")
  return tables
end

local texts = stored.list_of(check.string)

local FIELDS = {
  kind = { check.one_of("passage", "transition", "average", "response", "sensitivity", "evolve"), required = true },
  info = { check.table, required = true }, doubt = { texts, required = true }, remedy = { texts, required = true },
  dim = check.count, own_dim = check.count, step = check.positive, order = stored.list_of(check.count), labels = texts,
  has_walls = check.boolean, basis = check.table,
}

---@param arrays table<string, skoop.Array>
---@param meta table
---@param restorer fun(name: any): function?
---@return table
local function unpack(arrays, meta, restorer)
  local saved = stored.fields(meta, FIELDS)
  local kind, values, answer, sets = saved.kind, arrays.value, {}, 2
  stored.require(check.is_array(values) and #values.shape == (kind == "evolve" and 2 or 1), "value")
  local radii = stored.array(arrays, "error", values.shape, "gaps")
  if kind == "evolve" then
    stored.require(saved.labels and #saved.labels == values.shape[2] and saved.own_dim and saved.dim, "labels")
    stored.require(saved.order and #saved.order == #values, "order")
    answer = verdict.mark({ times = stored.array(arrays, "time", { #values }, "real"), mean = values },
      { fault = saved.doubt[1] })
    answer.error, labels.of_arrays[values] = radii, saved.labels
  else
    for k = 1, #values do
      local value = check.is_complex(values[k]) and values[k].im == 0 and values[k].re or values[k]
      answer[k] = verdict.estimate(value, { error = radii[k] >= 0 and radii[k] or nil,
        fault = saved.doubt[k] ~= "" and saved.doubt[k] or nil,
          remedy = saved.remedy[k] ~= "" and saved.remedy[k] or nil })
    end
  end
  if kind == "passage" then
    stored.require(#values >= (saved.has_walls and 4 or 3) and not values.is_complex and saved.dim, "value")
    sets = #values - 2
    answer = { mean = answer[1], sd = answer[2], probabilities = table.move(answer, 3, #values, 1, {}) }
    answer.absorbed = saved.has_walls and table.remove(answer.probabilities) or nil
  elseif kind == "transition" then
    stored.require(#values == 2 and saved.dim, "value")
    answer = { rate = answer[1], duration = answer[2] }
  elseif kind ~= "evolve" then
    stored.require(saved.labels and #saved.labels == #values, "labels")
    answer.labels = saved.labels
  end
  answer.info = saved.info
  answer._parts = { kind = kind, dim = saved.dim, own_dim = saved.own_dim, step = saved.step, order = saved.order,
    tables = unpack_tables(arrays, saved, restorer, sets) }
  return result.adopt(answer)
end

---The reverse of `pack`. Nothing about the arguments is taken for granted.
---@param arrays table<string, skoop.Array>
---@param meta table
---@param _ any
---@param restorer fun(name: any): function? finds the `restore` of a basis
---@return table
function packing.unpack(arrays, meta, _, restorer)
  if meta.kind ~= "sweep" then return unpack(arrays, meta, restorer) end
  local saved = stored.fields(meta, { param = { check.string, required = true },
    answers = { check.table, required = true } })
  local values = stored.array(arrays, "values", { #saved.answers }, "real")
  local swept = packing.sweep(lists.of(#values, function(i)
    return type(saved.answers[i]) == "table"
      and unpack(stored.arrays_under(arrays, ("answer_%d_"):format(i)), saved.answers[i], restorer)
  end), saved.param, values)
  stored.require(swept, "answers")
  return swept
end

return packing
