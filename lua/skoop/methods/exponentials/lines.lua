-- The narrow lines of a long record, each group fitted in a window of the Fourier transform. The cost is linear in the
-- samples and in the lines, and every line is held against the noise beside it, whatever its colour. A sweep visits
-- each group and each new peak; between sweeps the residual is made anew from all lines.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fit = require "skoop.methods.exponentials.fit"
local fourier = require "skoop.numerics.fourier"
local lists = require "skoop.engine.lists"
local scan = require "skoop.methods.exponentials.scan"
local series = require "skoop.records.series"
local window = require "skoop.methods.exponentials.window"

local multiply, operations, pi = dense.multiply, core.operations, math.pi

local lines = {}

-- A window reaches this many resolved frequencies to each side, which give its noise to an eighth, or this many decay
-- rates, which hold 96% of a line's energy. A record needs room for several.
local CELLS, WIDTHS, FEWEST_SAMPLES = 32, 16, 512

-- A term whose window would reach further than this is over within a hundredth of the record, and is no line.
local MOST_CELLS = 512

-- The lines that are fitted together, and how many of them may be new.
local GROUP, NEWCOMERS = 10, 4

-- The peaks that one sweep looks at. The next sweep, without those, sees more.
local MOST_PEAKS = 400

-- The trials after which newcomers have shown most of their gain.
local GLANCE = 2

-- The sweeps end when no rate moves by more than this share of its radius.
local SETTLED = 0.2

-- A mode that noise drives leaves a pedestal under the line that fits it best: this many times the noise further off,
-- with more than this share of the line's energy.
local PEDESTAL, PEDESTAL_SHARE = 3, 0.02

---A term, as the sweeps know it.
---@class skoop.Line: skoop.Term
---@field is_dropped? boolean
---@field old? { rate: skoop.Complex, mode: skoop.Array } what puts it back into this sweep's residual
---@field is_driven? boolean
---@private

---@param record skoop.Record
---@return number # the share of its energy that the gaps would hold, going by the samples beside them
local function missing_share(record)
  if #record.y > record.span then return 0 end
  local energies = series.energies(record.y)
  local lost = ((series.moves(record.t) - 1) * energies:slice { 2 }):sum()
  return math.max(lost / (lost + energies:sum()), 1 - #record.y / (record.span + 1))
end

---Missing samples are filled by the model and a line through its residual, and each sweep leaves about their share of
---the energy as its error.
---@param record skoop.Record
---@return boolean
function lines.suit(record)
  return record.is_whole and record.trajectories == 1 and #record.y >= FEWEST_SAMPLES
    and 1 - missing_share(record) >= series.MOSTLY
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
local function is_narrow(record, rate)
  local reach = reach_of(record, rate)
  local apart = record.y.is_complex and math.abs(rate.im) or math.min(rate.im, pi - rate.im)
  return reach < widest(record) and apart > (record.y.is_complex and reach / CELLS or reach / 4)
end

---Whether a line at a rate would have been found: no slow term, which a window cannot fit, lies in its window.
---@param record skoop.Record
---@param rate skoop.Complex
---@return boolean
function lines.is_clear(record, rate)
  return is_narrow(record, rate) and math.abs(rate.im) > 1.25 * reach_of(record, rate)
end

---@param w skoop.Window
---@param f skoop.WindowFit
---@param penalty number
---@return number # what a line must take from the cost, where the noise is known only from the rows that are left
local function price_in(w, f, penalty) return penalty * 2 * w.cells / math.max(fit.freedom(w, f), 2) end

---A fit without the lines that do not earn their penalty, once their neighbours may take their place.
---@param w skoop.Window
---@param f skoop.WindowFit
---@param members skoop.Line[] one for each rate, from which those are removed
---@param penalty number
---@return skoop.WindowFit
local function pruned(w, f, members, penalty)
  local order = {}
  for k, term in ipairs(fit.terms(w, f, function() return 1 end)) do
    local gap = math.huge
    for j, other in ipairs(f.rates) do
      if j ~= k then gap = math.min(gap, (term.rate - other):abs()) end
    end
    -- Both are gains in chi-square: of the line's height, and of its distance from the next, which is 3^2 at a radius.
    local gain = math.min(term.gain, (3 * gap / term.radius) ^ 2)
    if gain < 4 * penalty then order[#order + 1] = { place = k, gain = gain } end
  end
  table.sort(order, function(a, b) return a.gain < b.gain or a.gain == b.gain and a.place < b.place end)
  for _, weak in ipairs(order) do
    local rates = lists.joined(f.rates)
    table.remove(rates, weak.place)
    local simpler = window.fit(w, rates)
    if simpler.cost - f.cost < price_in(w, f, penalty) then
      table.remove(members, weak.place)
      return pruned(w, simpler, members, penalty)
    end
  end
  return f
end

---How much more noise a line meets than its window's mean: in the frequencies right beside it, or while it lasts.
---@param w skoop.Window
---@param f skoop.WindowFit
---@param k integer
---@return number level at least 1
---@return boolean is_driven
local function level_of(w, f, k)
  local rate, height, residual = f.rates[k], f.coefficients[1][f.degree + 1 + k], f.residual
  if f.weighting.mix then
    residual = multiply(multiply(residual, f.weighting.mix), dense.column(height:conj() / (height:norm() + 1e-300)))
  end
  local powers, length = residual:abs() ^ 2, w.window.length
  local width = math.max(2 * math.abs(rate.re), CELLS / 8 * 2 * pi / length)
  local is_near = operations.lt((w.frequencies - rate.im):abs(), 2 * width)
  local near, far = (powers * is_near):sum() / is_near:sum(), core.quantile(powers, 0.5) / math.log(2)
  local mean = f.squares / math.max(fit.freedom(w, f) / 2, 1) / w.y.shape[2] * w.cells / #powers
  -- Transformed back, the rows are the noise of these frequencies along the record.
  local size = fourier.size_for(#powers)
  local times = dense.column(core.range(math.ceil(size * length / w.window.size))) * (w.window.size / size)
  local history = dense.rows(core.fourier(residual:conj(), size), 1, #times):abs() ^ 2
  local envelope = operations.exp(times * (2 * rate.re))
  local meanwhile = (history * envelope):sum() / envelope:sum() / history:mean()
  local energy = height:norm() ^ 2 * envelope:mean() * length * math.exp(-2 * math.max(rate.re, 0) * length)
  return math.max(near / mean, meanwhile > fit.RAISED_LEVEL and meanwhile or 1),
    near > PEDESTAL * far and (near - far) * is_near:sum() > PEDESTAL_SHARE * energy
end

---Gives the members of a group what its fit says of them.
---@param record skoop.Record
---@param w skoop.Window
---@param f skoop.WindowFit
---@param members skoop.Line[]
local function adopt(record, w, f, members)
  local terms = fit.terms(w, f, function(k)
    local level, is_driven = level_of(w, f, k)
    members[k].is_driven = is_driven
    return level * ((record.span + 1) / #record.y) ^ 2
  end)
  for k, line in ipairs(members) do
    for key, value in pairs(terms[k]) do line[key] = value end
    line.is_dropped = false
  end
end

---The window about a rate, with the lines of its group put back and the others as they now are.
---@param sweep table
---@param site skoop.Complex
---@return skoop.Window
---@return skoop.Line[] group
local function window_at(sweep, site)
  local record, centre, near, group = sweep.record, site.im, {}, {}
  local reach = math.min(reach_of(record, site), widest(record))
  if not sweep.transform then
    series.tidy(record)
    local filled = series.bridged(series.with(record, sweep.residual))
    sweep.transform = core.fourier(filled, fourier.size_for(#filled))
  end
  local w = window.new(record, sweep.transform, centre, reach)
  for k, line in ipairs(sweep.lines) do
    local distance = math.abs(line.rate.im - centre)
    if distance < 2 * reach then near[#near + 1] = { line = line, distance = distance, place = k } end
  end
  table.sort(near, function(a, b) return a.distance < b.distance or a.distance == b.distance and a.place < b.place end)
  local others = {}
  for _, item in ipairs(near) do
    local line = item.line
    others[#others + 1] = line.old
    if not line.is_dropped then
      local is_inside = item.distance + 3 * math.abs(line.rate.re) < 0.8 * reach
      table.insert(is_inside and #group < GROUP and group or others, line)
    end
  end
  w.y = fit.without(w, others)
  return w, group
end

---Fits the group about a rate anew, with some newcomers if they earn their place.
---@param sweep table
---@param site skoop.Complex
---@param newcomers skoop.Peak[]
---@return boolean # whether any did
local function visit(sweep, site, newcomers)
  local record = sweep.record
  local w, group = window_at(sweep, site)
  local f, members = window.fit(w, fit.rates(group)), lists.joined(group)
  -- Most peaks of a record that noise drives are turned away at a glance.
  local larger = newcomers[1] and window.fit(w, lists.joined(f.rates, fit.rates(newcomers)), GLANCE)
  if larger and f.cost - larger.cost > sweep.penalty * (#newcomers + 1) / 2 then
    local more = lists.joined(group, lists.of(#newcomers, function() return {} end))
    larger = pruned(w, window.fit(w, larger.rates), more, sweep.penalty)
    if f.cost - larger.cost > price_in(w, larger, sweep.penalty) * math.max(#more - #group, 0.5) then
      f, members = larger, more
    end
  end
  if f ~= larger then f = pruned(w, f, members, sweep.penalty) end
  for _, line in ipairs(group) do line.is_dropped = true end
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

---Whether a stronger peak answers for this one. It does for those in its window, if it gave a line or they are broader;
---for itself under another window; and for the ripples on its slope, which falls as 1 / distance^2.
---@param peak skoop.Peak
---@param stronger skoop.Peak[]
---@param cell number the least distance that the record resolves
---@return boolean
local function is_covered(peak, stronger, cell)
  local width = math.max(peak.decay, cell / 2)
  for _, other in ipairs(stronger) do
    local distance, is_broader = math.abs(peak.frequency - other.frequency), peak.decay >= other.decay
    if distance < other.reach / 2 and (other.is_taken or is_broader)
      or distance < (other.is_taken and WIDTHS / 4 or 2) * width
      or is_broader and peak.power * distance ^ 2 < other.power * width ^ 2 then
      return true
    end
  end
  return false
end

---Lines of like heights in one window are each other's noise, unless they are tried together.
---@param record skoop.Record
---@param peaks skoop.Peak[]
---@param k integer
---@return skoop.Peak[] # that peak, and the next that may join its fit
local function newcomers_of(record, peaks, k)
  local first, newcomers = peaks[k], { peaks[k] }
  local reach, least = reach_of(record, first.rate), first.power / CELLS
  for j = k + 1, #peaks do
    local other = peaks[j]
    if #newcomers == NEWCOMERS or other.power < least then break end
    local is_near = math.abs(other.frequency - first.frequency) < reach / 2 and other.decay <= first.decay
    if is_near and not is_covered(other, newcomers, 2 * pi / record.span) then newcomers[#newcomers + 1] = other end
  end
  return newcomers
end

---Tries the peaks of the residual that may be lines, the strongest first.
---@param sweep table
---@param tries table<string, boolean> the peaks that have been tried
---@return boolean # whether a line was added
local function try_peaks(sweep, tries)
  local record, residual, seen, has_grown = sweep.record, sweep.residual, {}, false
  local rounding = fit.rounding(record, { mix = series.noise(residual) })
  rounding = multiply(rounding:reshape(1, #rounding), record.project:abs()):min()
  if record.angle then rounding = math.max(rounding, record.y:norm() * math.sqrt(series.FOLDED / #record.y)) end
  local peaks = scan.all_peaks(record, residual, record.angle and 0 or widest(record) / WIDTHS)
  for k, peak in ipairs(peaks) do
    if #seen == MOST_PEAKS or peak.power < dense.epsilon ^ 0.5 * peaks[1].power then break end
    if not is_covered(peak, seen, 2 * pi / record.span) then
      local site, reach, band = peak.rate, reach_of(record, peak.rate), record.band
      local height = math.sqrt(peak.power / series.duration(record, site)) * (record.y.is_complex and 1 or 2)
      local is_asked = not band or site.im > band[1] - reach and site.im < band[2] + reach
      seen[#seen + 1] = peak
      if is_asked and is_narrow(record, site) and height > rounding then
        -- A peak is the same while its place, width and size are.
        local key = ("%.0f %a %.0f"):format(site.im / reach * CELLS, site.re, math.log(peak.power))
        peak.is_taken = not tries[key] and visit(sweep, site, newcomers_of(record, peaks, k))
        peak.reach, tries[key] = reach, true
        has_grown = has_grown or peak.is_taken
      end
    end
  end
  return has_grown
end

---@param record skoop.Record
---@param count integer
---@return boolean # whether it has more lines of like heights than that. Each may show a sidelobe on either side
function lines.exceed(record, count)
  local peaks = scan.all_peaks(record, record.y, 0)
  local last = peaks[3 * count + 1]
  return last ~= nil and last.power > peaks[1].power / CELLS
end

---@param record skoop.Record
---@return skoop.Line[] # without those that are only the peak of a mode that noise drives
function lines.find(record)
  local all, tries = {}, {}
  local penalty = fit.penalty(record, core.complex(0, 1))
  local has_grown = true
  for _ = 1, series.MOST_STEPS do
    series.tidy(record)
    local sweep = { record = record, residual = fit.without(record, all), lines = all, penalty = penalty, done = {} }
    for _, line in ipairs(all) do line.old = { rate = line.rate, mode = -line.mode } end
    has_grown = has_grown and try_peaks(sweep, tries)
    local kept, is_settled = {}, not has_grown
    for _, line in ipairs(all) do
      -- Through gaps, a change of one line reaches all the others.
      local is_done = sweep.done[line] or line.is_settled and #record.y > record.span
      if not (line.is_dropped or is_done) then visit(sweep, line.rate, {}) end
    end
    for _, line in ipairs(all) do
      line.move = line.old and (line.rate - line.old.rate):abs() or 0
      line.is_settled = line.old and not line.is_dropped and (line.is_driven or line.move <= SETTLED * line.radius)
      is_settled = is_settled and line.is_settled
      if not line.is_dropped and is_narrow(record, line.rate) then kept[#kept + 1] = line end
    end
    all = kept
    record.progress()
    if is_settled then break end
  end
  local found, driven = {}, {}
  for _, line in ipairs(all) do
    line.rate, line.radius = core.complex(line.rate.re, series.folded(line.rate.im)), line.radius + line.move
    line.significance = line.gain / penalty
    if line.is_driven or line.significance > 1 then table.insert(line.is_driven and driven or found, line) end
  end
  record.note(("%d lines"):format(#found), "found in windows of the transform, beside %d peaks that noise drives",
    #driven)
  return found
end

return lines
