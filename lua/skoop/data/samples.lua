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
---@return skoop.Array[]
function samples.records(value, name, options, remedies)
  if not options.trajectories then
    value = check.array(value, name)
    check.that(#value.shape ~= 3, value, name, "a list or a matrix (for several records, set trajectories = true)")
    return { samples.matrix(value, name, options.missing, remedies) }
  end
  check.that((type(value) == "table" or check.is_array(value)) and #value > 0, value, name, "a list of series")
  local records = {}
  for i = 1, #value do
    local label = ("%s[%d]"):format(name, i)
    records[i] = samples.matrix(value[i], label, options.missing, remedies)
    local dim = records[1].shape[2]
    check.that(records[i].shape[2] == dim, records[i], label, ("of %d columns, as the first series is"):format(dim))
  end
  return records
end

---@param x skoop.Array
---@return string # words to append to a message, if the samples look transposed
function samples.transposed_hint(x)
  local rows, cols = #x, x.shape[2]
  if cols < 10 * rows then return "" end
  return ("; it has %d rows and %d columns, and a sample is a row: it may be transposed (use :t())"):format(rows, cols)
end

return samples
