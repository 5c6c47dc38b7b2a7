-- How an array prints: its shape, then aligned entries, with the middle of long axes left out.
local labels = require "skoop.values.labels"

---The indices to show along an axis; false stands for the gap.
---@param length integer
---@param most integer
---@return (integer|false)[]
local function shown(length, most)
  local indices = {}
  if length <= most then
    for i = 1, length do indices[i] = i end
    return indices
  end
  local edge = most // 2
  for i = 1, edge do indices[i], indices[edge + 1 + i] = i, length - edge + i end
  indices[edge + 1] = false
  return indices
end

---@param z number|skoop.Complex
---@return string
local function entry_text(z)
  if type(z) == "number" then return z ~= z and "nan" or ("%.6g"):format(z) end
  return entry_text(z.re) .. (z.im < 0 and "-" or "+") .. entry_text(math.abs(z.im)) .. "i"
end

---@param a skoop.Array a matrix
---@param lines string[] receives a line a row
---@param names? string[] of the columns
local function add_matrix(a, lines, names)
  local columns, indices, rows, widths = shown(a.shape[2], a.is_complex and 4 or 7), shown(#a, 11), {}, {}
  if names then table.insert(indices, 1, 0) end -- the row 0 is the names
  for r, i in ipairs(indices) do
    rows[r] = {}
    for c, j in ipairs(columns) do
      rows[r][c] = i and j and (i > 0 and entry_text(a[i][j]) or names[j]) or "..."
      widths[c] = math.max(widths[c] or 0, #rows[r][c])
    end
  end
  for _, row in ipairs(rows) do
    for c, text in ipairs(row) do row[c] = (" "):rep(widths[c] + 2 - #text) .. text end
    lines[#lines + 1] = table.concat(row)
  end
end

---@param a skoop.Array of two or more axes
---@param label string the indices that led here
---@param lines string[]
---@param names? string[]
local function add_blocks(a, label, lines, names)
  if #a.shape == 2 then
    if label ~= "" then lines[#lines + 1] = label end
    add_matrix(a, lines, names)
    return
  end
  for _, i in ipairs(shown(#a, 3)) do
    if i then add_blocks(a[i], ("%s[%d]"):format(label, i), lines, names) else lines[#lines + 1] = "..." end
  end
end

---@param a skoop.Array
---@return string
local function array_text(a)
  local lines = { (a.is_complex and "complex array " or "array ") .. table.concat(a.shape, " x ") }
  add_blocks(#a.shape == 1 and a:reshape(1, #a) or a, "", lines, labels.of_arrays[a])
  return table.concat(lines, "\n")
end

return array_text
