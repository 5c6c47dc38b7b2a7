-- Snapshots: the matrices X and Y that sk.dmd decomposes, with what is known of their errors.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local kinds = require "skoop.snapshots.kinds"
local stored = require "skoop.snapshots.stored"

local snapshots = {}

---What sk.dmd takes, from a system's `pairs`, `family`, `series` and `hankel` or from `sk.data`. The matrices hold
---one snapshot a column. They are copies, made when first read: changing them does not change the snapshots.
---@class skoop.Snapshots
---@field X skoop.Array the observables, n x m
---@field Y skoop.Array their expected values a time `dt` later, n x m
---@field H? skoop.Array of a Hankel matrix: X and the last column of Y
---@field dt number the time from X to Y
---@field info table the settings that made them: seed, scheme, step, paths, engine
---@field points? skoop.Array the start states, one a row
---@field private _data skoop.SnapshotData
local Snapshots = { __name = "skoop.Snapshots" }

---The samples behind snapshots, one a row except in a Hankel matrix.
---@class skoop.SnapshotData
---@field kind string a key of snapshots/kinds
---@field layout skoop.SnapshotKind that entry
---@field mean skoop.Array pairs: m x n successors; series and delays: the samples; hankel: H
---@field before? skoop.Array pairs: m x n
---@field batches? skoop.Array the means of independent batches of paths, along a first axis
---@field counts? number[] the paths in each batch, on average over the points
---@field step_shift? skoop.Array an estimate of exact minus computed `mean`, owed to the integrator's step
---@field deterministic? boolean
---@field measured? boolean
---@field scale boolean whether sk.dmd scales by default
---@field starts? skoop.Array series and delays: the sample, from 0, at which each column starts; all if absent
---@field lag? integer series: the samples from X to Y
---@field delays? integer
---@field blocks? integer hankel: the number of observables
---@field dim? integer of the states
---@field observe? function from points to observables; absent if the states themselves are observed
---@field probe? skoop.Probe of loaded snapshots
---@field lift? function hankel: from new points to their rows of H
---@field columns table X and Y as windows on the samples; see src/spectral/columns.h
---@field dt number
---@field info table
---@field points? skoop.Array

---@param data skoop.SnapshotData
---@return table
local function columns_of(data)
  local y = data.layout.rows_are_states and data.mean:t() or data.mean
  local n, lag, span = y.shape[2], data.before and 0 or data.lag or 1, data.delays or 1
  local x = data.before or y
  if x.is_complex ~= y.is_complex then x, y = x + core.complex(0, 0), y + core.complex(0, 0) end
  local count = data.starts and #data.starts or #y - lag - span + 1
  return { x = x, y = y, length = n * span, count = count, stride = n, offset = n * lag, starts = data.starts }
end

---@param data skoop.SnapshotData which the snapshots then own; `layout` and `columns` are added
---@return skoop.Snapshots
function snapshots.new(data)
  data.layout = kinds[data.kind]
  data.columns = columns_of(data)
  return setmetatable({ dt = data.dt, info = data.info, points = data.points, _data = data }, Snapshots)
end

---@param value any
---@return boolean
function snapshots.is(value)
  return getmetatable(value) == Snapshots
end

---@param value any
---@param name string
---@return skoop.SnapshotData
function snapshots.check(value, name)
  local expected = "snapshots (from a system's pairs, series or hankel, or from sk.data)"
  return check.that(snapshots.is(value), value, name, expected)._data
end

---The columns of X or Y, one a row.
---@param columns table
---@param side "X"|"Y"
---@return skoop.Array
local function all_of(columns, side)
  return core.gather(columns, nil, side, 1, columns.count)
end

---@private
---@param key any
---@return skoop.Array?
function Snapshots:__index(key)
  local data = rawget(self, "_data")
  local columns = data.columns
  if key == "X" or key == "Y" then
    self[key] = all_of(columns, key):t()
  elseif key == "H" and data.layout.is_hankel and core.is_sequence(columns) then
    self.H = core.concat({ all_of(columns, "X"), core.gather(columns, nil, "Y", columns.count, 1) }, 1):t()
  end
  return rawget(self, key)
end

---What the snapshots are, in a few words.
---@param data skoop.SnapshotData
---@return string
function snapshots.describe(data)
  local words = { ("%s%s %d x %d"):format(data.measured and "measured " or "", data.layout.label,
    data.columns.length, data.columns.count) }
  if not data.measured and not data.deterministic and data.info.paths then
    words[2] = ("%s path%s, seed %s"):format(data.info.paths, data.info.paths == 1 and "" or "s", data.info.seed)
  end
  return table.concat(words, ", ")
end

---@private
---@return string
function Snapshots:__tostring()
  return ("snapshots: %s, dt = %g"):format(snapshots.describe(self._data), self.dt)
end

---The share of each batch in the mean.
---@param data skoop.SnapshotData
---@return number[]
function snapshots.shares(data)
  local total, shares = 0, {}
  for _, count in ipairs(data.counts) do total = total + count end
  for b, count in ipairs(data.counts) do shares[b] = count / total end
  return shares
end

---One draw of the sampling error of `mean`: half the difference of two half-ensembles.
---@param data skoop.SnapshotData with batches
---@return skoop.Array
function snapshots.noise(data)
  local shares, half, first = snapshots.shares(data), #data.counts // 2, 0
  for b = 1, half do first = first + shares[b] end
  -- This factor is 1/2 for equal halves, and gives the variance of the mean for any.
  local factor, signs = math.sqrt(first * (1 - first)), {}
  for b, share in ipairs(shares) do signs[b] = factor * share / (b <= half and first or first - 1) end
  local rows, cols = table.unpack(data.mean.shape)
  return dense.multiply(check.array({ signs }, "counts"), data.batches:reshape(#signs, rows * cols)):reshape(rows, cols)
end

---The columns that the snapshots would have with other samples in place of `mean`.
---@param data skoop.SnapshotData
---@param mean skoop.Array
---@return table
function snapshots.columns_with(data, mean)
  return columns_of(setmetatable({ mean = mean }, { __index = data }))
end

---@param value any
---@param name string
---@return string
function snapshots.check_kind(value, name)
  return check.that(kinds[value], value, name, "a kind of snapshots")
end

local saved_arrays = { "mean", "before", "batches", "step_shift", "starts", "points" }

local saved_fields = {
  kind = { snapshots.check_kind, required = true },
  dt = { check.positive, required = true },
  info = { check.table, required = true },
  scale = { check.boolean, required = true },
  observed = check.boolean, deterministic = check.boolean, measured = check.boolean,
  lag = check.whole(1, 1 << 31), delays = check.whole(1, 1 << 31), blocks = check.count, dim = check.count,
  counts = stored.list_of(check.positive),
}

---The named arrays and plain settings that sk.save writes.
---@param value skoop.Snapshots
---@return table<string, skoop.Array> arrays
---@return table meta
function snapshots.pack(value)
  local data = value._data
  local arrays, meta = stored.pack_functions(data)
  for _, name in ipairs(saved_arrays) do arrays[name] = data[name] end
  for name in pairs(saved_fields) do meta[name] = meta[name] or data[name] end
  return arrays, meta
end

---The reverse of `pack`. Nothing about the arguments is taken for granted.
---@param arrays table<string, skoop.Array>
---@param meta table
---@param given? skoop.Restored
---@return skoop.Snapshots
function snapshots.unpack(arrays, meta, given)
  local data = stored.fields(meta, saved_fields)
  data.mean = stored.array(arrays, "mean", { false, false })
  local rows, cols = table.unpack(data.mean.shape)
  local layout = kinds[data.kind]
  for _, size in ipairs { "blocks", "delays", "lag" } do stored.require(size == layout.size or not data[size], size) end
  if layout.restore then layout.restore(data, arrays) end
  if arrays.step_shift then data.step_shift = stored.array(arrays, "step_shift", { rows, cols }) end
  if arrays.points then data.points = stored.array(arrays, "points", { false, false }, "real") end
  if arrays.starts then data.starts = stored.array(arrays, "starts", { false }, "real") end
  if arrays.batches then
    stored.require(data.counts and #data.counts >= 2, "counts")
    data.batches = stored.array(arrays, "batches", { #data.counts, rows, cols })
  end
  stored.require(data.measured or not (data.starts or data.lag or data.delays), "measured")
  stored.require(not data.measured or not (data.batches or data.step_shift or data.blocks), "measured")
  layout.basis.restore_functions(data, arrays, given)
  local value = snapshots.new(data)
  stored.require(data.columns.count > 0, "mean")
  core.is_sequence(data.columns) -- raises if a window leaves the samples
  return value
end

return snapshots
