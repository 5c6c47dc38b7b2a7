-- The narrow lines of a long record, each group fitted in a window of the Fourier transform. The cost is linear in the
-- samples and in the lines, and every line is held against the noise beside it, whatever its colour. A sweep visits
-- each group and each new peak; between sweeps the residual is made anew from all lines.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fit = require "skoop.methods.exponentials.fit"
local fourier = require "skoop.numerics.fourier"
local least_squares = require "skoop.numerics.least_squares"
local lists = require "skoop.engine.lists"
local radius = require "skoop.numerics.radius"
local scan = require "skoop.methods.exponentials.scan"
local series = require "skoop.records.series"
local whiten = require "skoop.numerics.whiten"
local window = require "skoop.methods.exponentials.window"

local multiply, operations, pi = dense.multiply, core.operations, math.pi

local lines = {}

-- A window reaches this many resolved frequencies to each side, which give its noise to an eighth, or this many decay
-- rates, which hold 96% of a line's energy. A record needs room for several.
local CELLS, WIDTHS, FEWEST_SAMPLES = 32, 16, 512

-- A term whose window would reach further than this is over within a hundredth of the record, and is no line.
local MOST_CELLS = 512

-- Missing samples are filled by the model, and each sweep leaves about their share of the energy as its error.
local MOST_MISSING = 0.2

-- A sweep leaves for the next the peaks below this share of the highest, which may be only the errors of stronger
-- lines.
local RANGE = 1e-4

-- The lines that are fitted together, and how many of them may be new.
local GROUP, NEWCOMERS = 10, 4

-- The trials after which newcomers have shown most of their gain.
local GLANCE = 2

-- The sweeps end when no rate moves by more than this share of its radius.
local SETTLED, MOST_SWEEPS = 0.2, 20

-- A mode that noise drives leaves a pedestal under the line that fits it best: this many times the noise further off,
-- with more than this share of the line's energy.
local PEDESTAL, PEDESTAL_SHARE = 3, 0.02

---A term, as the sweeps know it.
---@class skoop.Line: skoop.Term
---@field coefficient? skoop.Array one row, of exp(rate t) without its conjugate; absent once the line is dropped
---@field old? { rate: skoop.Complex, coefficient: skoop.Array } as it is in this sweep's residual
---@field is_driven? boolean
---@private

---@param record skoop.Record
---@return number # the share of its energy that the gaps would hold, going by the samples beside them
local function missing_share(record)
  if #record.y > record.span then return 0 end
  local energies = dense.squares(record.y:t())
  local lost = ((record.t:slice { 2 } - record.t:slice { 1, -2 } - 1) * energies:slice { 2 }):sum()
  return math.max(lost / (lost + energies:sum()), 1 - #record.y / (record.span + 1))
end

---@param record skoop.Record
---@return boolean
function lines.suit(record)
  return record.is_whole and record.trajectories == 1 and #record.y >= FEWEST_SAMPLES
    and missing_share(record) <= MOST_MISSING
end

---@param record skoop.Record
---@param rate skoop.Complex
---@return number # of its window, in angular frequency
local function reach_of(record, rate)
  return math.max(math.max(CELLS, 4 * record.y.shape[2]) * 2 * pi / record.span, WIDTHS * math.abs(rate.re))
end

---@param record skoop.Record
---@return number # the reach of the widest window
local function widest(record) return math.min(pi / 2, MOST_CELLS * 2 * pi / record.span) end

---Whether a window can hold a term: it is narrow, and in a real record well apart from its conjugate.
---@param record skoop.Record
---@param rate skoop.Complex
---@return boolean
function lines.is_narrow(record, rate)
  local reach = reach_of(record, rate)
  local apart = record.y.is_complex and math.abs(rate.im) or math.min(rate.im, pi - rate.im)
  return reach < widest(record) and apart > (record.y.is_complex and reach / CELLS or reach / 4)
end

---Whether a line at a rate would have been found: no slow term, which a window cannot fit, lies in its window.
---@param record skoop.Record
---@param rate skoop.Complex
---@return boolean
function lines.is_clear(record, rate)
  return lines.is_narrow(record, rate) and math.abs(rate.im) > 1.25 * reach_of(record, rate)
end

---@param record skoop.Record
---@param terms { rate: skoop.Complex, mode: skoop.Array }[]
---@return skoop.Array # the record without them
function lines.residual(record, terms)
  if #terms == 0 then return record.y end
  local rates, coefficients = core.zeros({ #terms }, true), core.zeros({ #terms + 1, record.y.shape[2] }, true)
  for k, term in ipairs(terms) do rates[k], coefficients[k + 1] = term.rate, term.mode end
  return core.record_subtract(record, { rates = rates, degree = 0, coefficients = coefficients })
end

---@param record skoop.Record
---@return fun(residual: skoop.Array): skoop.Array # which puts rows of 0 in the gaps
local function filler(record)
  if #record.y > record.span then return function(residual) return residual end end
  local rows = core.zeros({ math.tointeger(record.span) + 1 }, false) + #record.y
  for row, time in ipairs(record.t:totable()) do rows[math.tointeger(time) + 1] = row - 1 end
  return function(residual)
    return core.take_rows(core.concat({ residual, dense.rows(residual, 1, 1) * 0 }, 1), rows)
  end
end

---A fit without the lines that do not earn their penalty, once their neighbours may take their place.
---@param w skoop.Window
---@param f skoop.WindowFit
---@param members skoop.Line[] one for each rate, from which those are removed
---@param penalty number
---@return skoop.WindowFit
local function pruned(w, f, members, penalty)
  local order, covariance = {}, f.information and least_squares.covariance(window.normal(f))
  for k, rate in ipairs(f.rates) do
    local gap = math.huge
    for j, other in ipairs(f.rates) do gap = math.min(gap, j == k and gap or (rate - other):abs()) end
    -- Both are gains in chi-square: of the line's height, and of its distance from the next.
    local gain = math.min(2 * f.losses[k], 2 * gap ^ 2 / math.abs(covariance[k][k])) / f.variance
    if gain < 4 * penalty then order[#order + 1] = { place = k, gain = gain } end
  end
  table.sort(order, function(a, b) return a.gain < b.gain or a.gain == b.gain and a.place < b.place end)
  for _, weak in ipairs(order) do
    local rates = lists.joined(f.rates)
    table.remove(rates, weak.place)
    local simpler = window.fit(w, rates)
    if simpler and simpler.cost - f.cost < penalty * w.cells / f.freedom then
      table.remove(members, weak.place)
      return pruned(w, simpler, members, penalty)
    end
  end
  return f
end

---@param w skoop.Window
---@param f skoop.WindowFit
---@param k integer
---@return number level the noise right beside a line, over that of the window; at least 1
---@return boolean is_driven
local function pedestal_of(w, f, k)
  local rate, height = f.rates[k], multiply(dense.rows(f.coefficients, k, 1), f.mix)
  local powers = multiply(multiply(f.residual, f.mix), height / math.max(height:norm(), 1e-300), "N", "C"):abs() ^ 2
  local width = math.max(2 * math.abs(rate.re), CELLS / 8 * 2 * pi / w.length)
  local is_near = operations.lt((w.frequencies - rate.im):abs(), 2 * width)
  local near, far = (powers * is_near):sum() / is_near:sum(), core.quantile(powers, 0.5) / math.log(2)
  local energy = (window.shapes(w, { rate }):norm() * height:norm()) ^ 2
  return math.max(near / (f.variance * w.cells / #powers), 1),
    near > PEDESTAL * far and (near - far) * is_near:sum() > PEDESTAL_SHARE * energy
end

---Gives the members of a group what its fit says of them.
---@param record skoop.Record
---@param w skoop.Window
---@param f skoop.WindowFit
---@param members skoop.Line[]
local function adopt(record, w, f, members)
  if #members == 0 then return end
  local covariance = least_squares.covariance(window.normal(f))
  local inflation = ((record.span + 1) / #record.y) ^ 2
  for k, line in ipairs(members) do
    local level
    level, line.is_driven = pedestal_of(w, f, k)
    local variance = f.variance * level * inflation / 2
    local spread = math.abs(covariance[k][k]) * variance
    line.rate, line.coefficient = f.rates[k], dense.rows(f.coefficients, k, 1)
    line.mode = line.coefficient[1] * (record.y.is_complex and 1 or 2)
    line.radius = series.ALLOWANCE * radius.of_covariance(spread, 0, spread, 2 * f.freedom)
    line.shares = series.shares(1, 0, 1)
    line.gain = f.losses[k] / variance
  end
end

---The window about a rate, with the lines of its group put back and the others as they now are.
---@param sweep table
---@param site skoop.Complex
---@return skoop.Window
---@return skoop.Line[] group
local function window_at(sweep, site)
  local record, near, group = sweep.record, {}, {}
  local reach = math.min(reach_of(record, site), widest(record))
  local w = window.new(sweep.transform, sweep.size, math.tointeger(record.span) + 1, site.im, reach)
  for k, line in ipairs(sweep.lines) do
    local distance = math.abs(line.rate.im - site.im)
    if distance < 2 * reach then near[#near + 1] = { line = line, distance = distance, place = k } end
  end
  table.sort(near, function(a, b) return a.distance < b.distance or a.distance == b.distance and a.place < b.place end)
  local rates, heights = {}, {}
  for _, item in ipairs(near) do
    local line = item.line
    if line.old then rates[#rates + 1], heights[#rates + 1] = line.old.rate, line.old.coefficient end
    if line.coefficient and #group < GROUP and item.distance + 3 * math.abs(line.rate.re) < 0.8 * reach then
      group[#group + 1] = line
    elseif line.coefficient then
      rates[#rates + 1], heights[#rates + 1] = line.rate, -line.coefficient
    end
  end
  if rates[1] then w.y = w.y + multiply(window.shapes(w, rates), core.concat(heights, 1)) end
  return w, group
end

---Fits the group about a rate anew, with some newcomers if they earn their place.
---@param sweep table
---@param site skoop.Complex
---@param newcomers skoop.Complex[]
---@return boolean # whether any did
local function visit(sweep, site, newcomers)
  local record = sweep.record
  local w, group = window_at(sweep, site)
  local f, members = window.fit(w, lists.of(#group, function(k) return group[k].rate end)), lists.joined(group)
  if not f then return false end
  -- Most peaks of a record that noise drives are turned away at a glance.
  local larger = newcomers[1] and window.fit(w, lists.joined(f.rates, newcomers), GLANCE)
  larger = larger and f.cost - larger.cost > sweep.penalty * (#newcomers + 1) / 2 and window.fit(w, larger.rates)
  if larger then
    local more = lists.joined(group, lists.of(#newcomers, function() return {} end))
    larger = pruned(w, larger, more, sweep.penalty)
    local price = sweep.penalty * math.max(#more - #group, 0.5) * w.cells / larger.freedom
    if f.cost - larger.cost > price then f, members = larger, more end
  end
  if f ~= larger then f = pruned(w, f, members, sweep.penalty) end
  for _, line in ipairs(group) do line.coefficient = nil end
  for _, line in ipairs(members) do
    if not line.rate then sweep.lines[#sweep.lines + 1] = line end
  end
  adopt(record, w, f, members)
  for _, line in ipairs(members) do
    local own = reach_of(record, line.rate)
    if math.abs(line.rate.im - site.im) < own / 2 and reach_of(record, site) > own / 2 then sweep.done[line] = true end
  end
  return f == larger
end

---The peaks after one that may join its fit.
---@param record skoop.Record
---@param peaks skoop.Peak[]
---@param k integer
---@return skoop.Complex[] # its own rate first
local function newcomers_of(record, peaks, k)
  local site, newcomers = peaks[k].rate, { peaks[k].rate }
  local reach = reach_of(record, site)
  for j = k + 1, #peaks do
    local other = peaks[j]
    if #newcomers == NEWCOMERS or other.power < peaks[k].power / CELLS then break end
    if math.abs(other.frequency - site.im) < reach / 2 and other.rate.re >= site.re then
      newcomers[#newcomers + 1] = other.rate
    end
  end
  return newcomers
end

---Tries the peaks of the residual, the strongest first. Each answers for the others in its window.
---@param sweep table
---@param peaks skoop.Peak[]
---@param tries table<string, boolean> the peaks that have been tried
---@return boolean # whether a line was added
local function try_peaks(sweep, peaks, tries)
  local record, is_covered, has_grown = sweep.record, {}, false
  for k, peak in ipairs(peaks) do
    if peak.is_faint and has_grown then break end
    local site, reach = peak.rate, reach_of(record, peak.rate)
    -- A peak is the same while its place, width and size are.
    local key = ("%.0f %a %.0f"):format(site.im / reach * CELLS, site.re, math.log(peak.power))
    if not is_covered[k] then
      local is_taken = not tries[key] and visit(sweep, site, newcomers_of(record, peaks, k))
      tries[key], has_grown = true, has_grown or is_taken
      for j = k + 1, #peaks do
        local distance = math.abs(peaks[j].frequency - peak.frequency)
        if distance < reach / 2 and (is_taken or peaks[j].decay >= peak.decay) then is_covered[j] = true end
        if is_taken and distance < WIDTHS / 4 * peaks[j].decay then is_covered[j] = true end
      end
    end
  end
  return has_grown
end

---@param record skoop.Record
---@param residual skoop.Array
---@return skoop.Peak[] # that may be lines, the strongest first
local function peaks_of(record, residual)
  local peaks, least = {}, 0
  local noise = { mix = whiten.triangle(multiply(residual, residual, "C") / #residual) }
  local rounding = multiply(fit.rounding(record, noise):reshape(1, #record.spread), record.project:abs()):min()
  if record.angle then rounding = math.max(rounding, record.y:norm() * math.sqrt(series.FOLDED / #record.y)) end
  for _, peak in ipairs(scan.all_peaks(record, residual, record.angle and 0 or widest(record) / WIDTHS)) do
    local height = math.sqrt(peak.power / series.duration(record, peak.rate)) * (record.y.is_complex and 1 or 2)
    local reach, band = reach_of(record, peak.rate), record.band
    local is_asked = not band or peak.rate.im > band[1] - reach and peak.rate.im < band[2] + reach
    if is_asked and lines.is_narrow(record, peak.rate) and height > rounding then
      if not peaks[1] then least = peak.power * math.max(RANGE, missing_share(record) ^ 2) end
      peak.is_faint = peak.power < least
      peaks[#peaks + 1] = peak
    end
  end
  return peaks
end

---@param record skoop.Record
---@return integer # how many peaks stand out at a first look
function lines.count_peaks(record)
  local count, peaks = 0, scan.all_peaks(record, record.y, 0)
  for _, peak in ipairs(peaks) do
    if peak.power > RANGE * peaks[1].power then count = count + 1 end
  end
  return count
end

---@param record skoop.Record
---@return skoop.Line[] # without those that are only the peak of a mode that noise drives
function lines.find(record)
  local all, tries, fill = {}, {}, filler(record)
  local size, penalty = fourier.size_for(record.span + 1), fit.penalty(record, core.complex(0, 1))
  local has_grown, has_gaps, left = true, #record.y <= record.span, nil
  for _ = 1, MOST_SWEEPS do
    series.tidy(record)
    local residual = lines.residual(record, all)
    -- While the values in the gaps are still far off, their errors make peaks everywhere.
    local is_filling = has_gaps and left and residual:norm() < left / 2
    left = residual:norm()
    local peaks = has_grown and not is_filling and peaks_of(record, residual) or {}
    if #peaks + #all == 0 then break end
    local sweep = { record = record, lines = all, size = size, penalty = penalty, done = {} }
    series.tidy(record)
    sweep.transform = core.fourier(fill(residual), size)
    for _, line in ipairs(all) do line.old = { rate = line.rate, coefficient = line.coefficient } end
    if not is_filling then has_grown = try_peaks(sweep, peaks, tries) end
    local kept, is_settled = {}, not has_grown
    for _, line in ipairs(all) do
      if line.coefficient and not (sweep.done[line] or line.is_settled) then visit(sweep, line.rate, {}) end
    end
    for _, line in ipairs(all) do
      line.move = line.old and (line.rate - line.old.rate):abs() or 0
      line.is_settled = line.old and line.coefficient and (line.is_driven or line.move <= SETTLED * line.radius)
      is_settled = is_settled and line.is_settled
      if line.coefficient and lines.is_narrow(record, line.rate) then kept[#kept + 1] = line end
    end
    -- Through gaps, a change of one line reaches all the others.
    if has_gaps then
      for _, line in ipairs(kept) do line.is_settled = false end
    end
    all = kept
    record.progress()
    if is_settled then break end
  end
  local found, driven = {}, {}
  for _, line in ipairs(all) do
    line.radius = line.radius + line.move + dense.epsilon
    line.significance, line.largest, line.first = line.gain / penalty, line.mode, line.mode
    table.insert(line.is_driven and driven or found, line)
  end
  record.note(("%d lines"):format(#found), "found in windows of the transform, beside %d peaks that noise drives",
    #driven)
  return found
end

return lines
