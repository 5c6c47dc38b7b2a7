-- Checks of the arrays that hold measurements.
local check = require "skoop.values.check"
local core = require "skoop.core"

local samples = {}

---Checks an array of one or two axes, and returns it as a matrix that may share the caller's data.
---@param value any
---@param name string
---@param missing string
---@param remedies string the values of `missing` that would accept a gap
---@return skoop.Array
function samples.matrix(value, name, missing, remedies)
  local a = check.array(value, name)
  local shape = a.shape
  check.that(#shape <= 2 and shape[1] > 0 and shape[2] ~= 0, a, name, "a list or a matrix with entries")
  if #shape == 1 then a = core.reshape(a, { #a, 1 }) end
  if missing == "error" then
    local row, col = core.find_nonfinite(a)
    if row then
      check.fail("%s has %s at row %d, column %d; to accept gaps, set missing = %s", name, core.describe(a[row][col]),
        row, col, remedies)
    end
  end
  return a
end

---@param x skoop.Array
---@return skoop.Array # 1 for each row in which nothing is missing, and 0 for the others
function samples.is_whole(x) return core.operations.eq((x * 0):sum(2), 0) end

---Observables must meet real samples only.
---@param x skoop.Array
---@return skoop.Array # with its first whole row in place of each that has a gap
function samples.covered(x)
  local is_whole = samples.is_whole(x)
  return core.take_rows(x, core.range(#x) * is_whole + (1 - is_whole) * (core.place_of_largest(is_whole) - 1))
end

---The samples of a field as rows.
---@param a skoop.Array
---@return skoop.Array
---@return integer[]? field the shape of a sample, if it has more than one axis
function samples.flattened(a)
  if #a.shape < 3 then return a, nil end
  local field, width = { table.unpack(a.shape, 2) }, 1
  for _, size in ipairs(field) do width = width * size end
  return core.reshape(a, { #a, width }), field
end

---The records of a data argument, each a matrix with one sample a row.
---@param value any
---@param name string
---@param options table
---@param remedies string
---@param takes_fields? boolean whether a sample may have several axes
---@return skoop.Array[]
---@return integer[]? field the shape of such a sample
function samples.records(value, name, options, remedies, takes_fields)
  if options.trajectories then
    check.that((type(value) == "table" or check.is_array(value)) and #value > 0, value, name, "a list of series")
  end
  local list, records, field = options.trajectories and value or { value }, {}, nil
  for i = 1, math.max(#list, 1) do
    local label = options.trajectories and ("%s[%d]"):format(name, i) or name
    local a, own = check.array(list[i], label), nil
    if takes_fields then a, own = samples.flattened(a) end
    check.that(options.trajectories or #a.shape ~= 3, a, name,
      "a list or a matrix (for several records, set trajectories = true)")
    if i > 1 and (own or field) and table.concat(own or {}, " x ") ~= table.concat(field or {}, " x ") then
      check.fail("%s: the samples of x[%d] and of x[1] differ in shape; they must match", name, i)
    end
    records[i], field = samples.matrix(a, label, options.missing, remedies), own
    local dim = records[1].shape[2]
    check.that(records[i].shape[2] == dim, records[i], label, ("of %d columns, as the first series is"):format(dim))
  end
  return records, field
end

---@param x skoop.Array
---@return string # words to append to a message, if the samples look transposed
function samples.transposed_hint(x)
  local rows, cols = #x, x.shape[2]
  if cols < 10 * rows then return "" end
  return ("; it has %d rows and %d columns, and a sample is a row: it may be transposed (use :t())"):format(rows, cols)
end

return samples
