-- sk.plot: pictures, drawn by gnuplot. Each kind of plot makes a panel, and `show` draws panels.
local check = require "skoop.values.check"
local core = require "skoop.core"
local gnuplot = require "skoop.plot.gnuplot"
local script = require "skoop.plot.script"

local plot = {}

-- The module of each kind, which is loaded at its first use, and the kind's field there if it has several.
local KINDS = {
  lines = { "skoop.plot.curves", "lines" },
  trajectory = { "skoop.plot.curves", "trajectory" },
  spectrum = { "skoop.plot.spectra", "spectrum" },
  singular_values = { "skoop.plot.spectra", "singular_values" },
  pseudospectrum = { "skoop.plot.spectra", "pseudospectrum" },
  eigenfunction = { "skoop.plot.eigenfunction" },
  density = { "skoop.plot.stationary", "density" },
  power = { "skoop.plot.stationary", "power" },
  metastable = { "skoop.plot.stationary", "metastable" },
  sweep = { "skoop.plot.sweep" },
  committor = { "skoop.plot.answers", "committor" },
  current = { "skoop.plot.answers", "current" },
  survival = { "skoop.plot.answers", "survival" },
  evolution = { "skoop.plot.answers", "evolution" },
  fit = { "skoop.plot.fit" },
  check = { "skoop.plot.check" },
  mode = { "skoop.plot.mode" },
}

---@param kind string
---@return { rules: table, panel: fun(subject: any, options: table, caller: string): skoop.PlotPanel }
local function maker(kind)
  local module, field = require(KINDS[kind][1]), KINDS[kind][2]
  return field and module[field] or module
end

---@type skoop.Checker
local function text(value, name)
  return check.that(#check.string(value, name) <= 1000, #value, name .. ": the length", "at most 1000") and value
end

---@type skoop.Checker
local function interval(value, name)
  local ends = check.vector(value, name)
  check.that(#ends == 2 and ends[1] < ends[2], value, name, "{ least, greatest }")
  return ends:totable()
end

---@type skoop.Checker
local function size(value, name)
  check.that(type(value) == "table" and #value == 2, value, name, "{ width, height }")
  local length = check.whole(10, 8000)
  return { length(value[1], name .. ": the width"), length(value[2], name .. ": the height") }
end

---@class skoop.FigureOptions
---@field file? string a .png, .svg or .pdf file; without it the plot is printed as text, or shown in a notebook
---@field size? integer[] { width, height }: pixels, hundredths of an inch in a PDF, characters in text
---@field title? string shown as it is, like every text
local FIGURE = { file = check.string, size = size, title = text }

---@class skoop.PlotOptions: skoop.FigureOptions
---@field xlabel? string the name of the horizontal axis
---@field ylabel? string the name of the vertical axis
---@field xrange? number[] { least, greatest }
---@field yrange? number[] { least, greatest }
---@field logx? boolean a logarithmic horizontal axis
---@field logy? boolean a logarithmic vertical axis
---@field equal? boolean one unit is as long on both axes
local FRAME = {
  title = text, xlabel = text, ylabel = text, xrange = interval, yrange = interval,
  logx = check.boolean, logy = check.boolean, equal = check.boolean,
}

---@param kind string
---@param subject any
---@param options table checked
---@param caller string
---@return skoop.PlotPanel
local function make_panel(kind, subject, options, caller)
  local panel = maker(kind).panel(subject, options, caller)
  for key in pairs(FRAME) do
    if options[key] ~= nil then panel[key] = options[key] end
  end
  for _, axis in ipairs { "x", "y" } do
    local ends = panel["log" .. axis] and panel[axis .. "range"]
    if ends then check.positive(ends[1], ("%s: %srange[1], on a logarithmic axis,"):format(caller, axis)) end
  end
  return panel
end

---@param file? string
---@param caller string
---@return string
local function format_of(file, caller)
  if not file then return gnuplot.screen.format end
  local extension = file:lower():match "%.(%a+)$"
  check.that(extension == "png" or extension == "svg" or extension == "pdf", file, caller .. ": file",
    "a name that ends in .png, .svg or .pdf")
  return extension
end

---The picture is complete before the file is touched, so a failure leaves an old file whole.
---@param panels skoop.PlotPanel[]
---@param figure table
---@param caller string
local function show(panels, figure, caller)
  local picture = gnuplot.run(script.write(panels, figure), caller)
  if figure.file then
    core.write_bytes(figure.file, picture, caller)
  else
    gnuplot.screen.show(picture)
  end
end

---@param kind string
---@param subject any
---@param given any
---@param key? string an option that was given as an argument of its own
---@param value? any
local function draw(kind, subject, given, key, value)
  local caller, rules = "sk.plot." .. kind, maker(kind).rules
  local options = check.options(given, caller, FIGURE, FRAME, rules, key and { [key] = false } or {})
  if key then options[key] = rules[key](value, caller .. ": " .. key) end
  local figure = { file = options.file, format = format_of(options.file, caller), size = options.size, columns = 1 }
  show({ make_panel(kind, subject, options, caller) }, figure, caller)
end

---As `draw`, where the option `index` may also stand before the others.
---@param kind string
---@param s any
---@param second any
---@param third any
local function draw_entry(kind, s, second, third)
  if third ~= nil or type(second) == "number" or type(second) == "table" and (second.rate or second[1]) then
    draw(kind, s, third, "index", second)
  else
    draw(kind, s, second)
  end
end

---@class skoop.SpectrumPlotOptions: skoop.PlotOptions
---@field plane? "values"|"rates" values with the unit circle (the default where there is a dt), or rates
---@field color? "residual"|"l2_residual"|"error"|"none" what colours the points; the residual, where it means something
---@field reference? table|skoop.Array known eigenvalues in the same plane, drawn as rings
---@field radii? boolean draw the error radii; true if left out

---Draws eigenvalues with their error radii, and crosses out the doubtful ones.
---```lua
---local s = sk.dmd(sk.data.hankel(sk.cos(sk.linspace(0, 30, 61)), { dt = 0.5, delays = 8 }))
---sk.plot.spectrum(s, { file = "spectrum.svg", plane = "rates", reference = { sk.i, -sk.i } })
---```
---@param s skoop.Spectrum
---@param options? skoop.SpectrumPlotOptions
function plot.spectrum(s, options) draw("spectrum", s, options) end

---Draws the singular values of the data, and the cut between those kept and those dropped.
---```lua
---sk.plot.singular_values(sk.dmd(sk.data.hankel(sk.cos(sk.linspace(0, 30, 61)), { dt = 0.5, delays = 8 })))
---```
---@param s skoop.Spectrum
---@param options? skoop.PlotOptions
function plot.singular_values(s, options) draw("singular_values", s, options) end

---@class skoop.PseudospectrumPlotOptions: skoop.PlotOptions
---@field re? number[]|skoop.Array the real parts of the grid; for snapshots, from -1.2 to 1.2 if left out
---@field im? number[]|skoop.Array the imaginary parts, likewise
---@field spectrum? skoop.Spectrum eigenvalues to mark

---Draws the residual over the plane of values, from snapshots or from the array that `sk.pseudospectrum` gave.
---```lua
---local points = sk.linspace(-1, 1, 20)
---local data = sk.models.ou():pairs { observables = sk.dict.monomials { degree = 3 }, points = points, dt = 0.5 }
---sk.plot.pseudospectrum(data, { re = sk.linspace(0, 1.2, 40), im = sk.linspace(-0.3, 0.3, 15) })
---```
---@param subject skoop.Snapshots|skoop.Array
---@param options? skoop.PseudospectrumPlotOptions
function plot.pseudospectrum(subject, options) draw("pseudospectrum", subject, options) end

---@class skoop.EigenfunctionPlotOptions: skoop.PlotOptions
---@field index? integer|table an index or an entry, or in one dimension a list of them; the first after the constant
---@field lower? number|number[] one corner of the grid; the box around the spectrum's own points if left out
---@field upper? number|number[] the opposite corner
---@field resolution? integer grid points an axis: 201 in one dimension, 61 in two
---@field points? table|skoop.Array evaluate here instead, one point a row, in any dimension; for delays, a series
---@field components? integer[] the one or two coordinates on the axes
---@field part? "re"|"im"|"abs"|"arg"|"isochrons" the real part if left out; isochrons are an oscillator's curves of
---equal phase

---Draws an eigenfunction, scaled so that its largest value is 1: a curve in one dimension, colours in two.
---`sk.plot.eigenfunction(s, index, options)` is also accepted.
---```lua
---local points = sk.linspace(-2, 2, 20)
---local s = sk.models.ou():generator_spectrum { observables = sk.dict.monomials { degree = 4 }, points = points }
---sk.plot.eigenfunction(s, { index = { 2, 3 }, lower = -2, upper = 2 })
---```
---@param s skoop.Spectrum
---@param options? skoop.EigenfunctionPlotOptions|integer
---@param ... any
function plot.eigenfunction(s, options, ...) draw_entry("eigenfunction", s, options, ...) end

---@class skoop.DensityPlotOptions: skoop.PlotOptions
---@field components? integer[] the one or two coordinates on the axes; the first two if left out

---Draws the stationary density: a curve for one coordinate, colours for two.
---```lua
---sk.plot.density(sk.models.double_well():spectrum { x0 = { 1 } })
---```
---@param s skoop.Spectrum|function a spectrum, or what its `density` gave
---@param options? skoop.DensityPlotOptions
function plot.density(s, options) draw("density", s, options) end

---@class skoop.PowerPlotOptions: skoop.PlotOptions
---@field observables? function|skoop.Dictionary a curve for each; the coordinates of the state if left out

---Draws the power spectrum against the angular frequency.
---```lua
---sk.plot.power(sk.models.double_well():spectrum { x0 = { 1 } })
---```
---@param s skoop.Spectrum|function a spectrum, or what its `power` gave
---@param options? skoop.PowerPlotOptions
function plot.power(s, options) draw("power", s, options) end

---@class skoop.MetastablePlotOptions: skoop.DensityPlotOptions
---@field n? integer the number of sets; by default, that after which the rates have their widest gap

---Draws metastable sets with their weights: the memberships along one coordinate, or the states of each set in two.
---```lua
---sk.plot.metastable(sk.models.double_well():spectrum { x0 = { 1 }, count = 2 })
---```
---@param s skoop.Spectrum|skoop.MetastableSets
---@param options? skoop.MetastablePlotOptions
function plot.metastable(s, options) draw("metastable", s, options) end

---@class skoop.SweepPlotOptions: skoop.PlotOptions
---@field part? "re"|"im"|"time"|"frequency" the real part of each rate if left out; "time" is -1 over that, on a
---logarithmic axis
---@field number? string of the answers to a question: one of the sweep's `labels`; the first if left out

---Draws the branches of a sweep with their radii, and crosses out the values that did not converge.
---```lua
---sk.plot.sweep(sk.models.double_well():sweep { x0 = { 1 }, param = "sigma", values = { 0.6, 0.7 } })
---```
---@param sweep skoop.Sweep|skoop.AnswerSweep of spectra, or of the answers to a question
---@param options? skoop.SweepPlotOptions
function plot.sweep(sweep, options) draw("sweep", sweep, options) end

---@class skoop.CommittorPlotOptions: skoop.DensityPlotOptions
---@field set? integer of a passage: the set whose chance is drawn; the last if left out
---@field part? "committor"|"times" "times" draws the mean time of a passage, and is the default if it has one set

---Draws a committor, or the mean time, against the start. A sampled answer runs new paths from 32 states for this.
---```lua
---sk.plot.committor(sk.models.double_well():transition { x0 = { -1 },
---  from = function(x) return x[1] <= -0.8 end, to = function(x) return x[1] >= 0.8 end })
---```
---@param r skoop.FirstPassage|skoop.Transition
---@param options? skoop.CommittorPlotOptions
function plot.committor(r, options) draw("committor", r, options) end

---Draws the current of the transitions: a curve for one coordinate; for two, its size, its direction and the likeliest
---way across.
---```lua
---sk.plot.current(sk.models.double_well():transition { x0 = { -1 },
---  from = function(x) return x[1] <= -0.8 end, to = function(x) return x[1] >= 0.8 end })
---```
---@param r skoop.Transition
---@param options? skoop.DensityPlotOptions
function plot.current(r, options) draw("current", r, options) end

---Draws the chance that a path has not yet arrived, against the time.
---```lua
---sk.plot.survival(sk.models.double_well():passage { x0 = { -1 }, to = function(x) return x[1] >= 1 end })
---```
---@param r skoop.FirstPassage
---@param options? skoop.PlotOptions
function plot.survival(r, options) draw("survival", r, options) end

---@class skoop.EvolutionPlotOptions: skoop.PlotOptions
---@field part? "mean"|"density" the means with their radii (the default), or one coordinate's density at up to 7 times
---@field component? integer that coordinate; 1 if left out

---Draws what `sys:evolve` gave. `sk.plot.density(r:density(k))` draws one time in two coordinates.
---```lua
---sk.plot.evolution(sk.models.double_well():evolve { x0 = { 0.1 }, times = { 0.3, 1, 3 } }, { part = "density" })
---```
---@param r skoop.Evolution
---@param options? skoop.EvolutionPlotOptions
function plot.evolution(r, options) draw("evolution", r, options) end

---@class skoop.FitPlotOptions: skoop.PlotOptions
---@field channel? integer one of the first eight, which a spectrum keeps; 1 if left out
---@field part? "re"|"im" of a complex record; the real part if left out

---Draws a record, the model that `sk.data.spectrum` fitted to it, and the residual below them. Modes that noise
---drives are drawn as their prediction of each sample from those before it.
---```lua
---local t = sk.linspace(0, 10, 101)
---sk.plot.fit(sk.data.spectrum(sk.exp(t * -0.2) * sk.cos(t * 4), { times = t }))
---```
---@param s skoop.Spectrum
---@param options? skoop.FitPlotOptions
function plot.fit(s, options) draw("fit", s, options) end

---@class skoop.CheckPlotOptions: skoop.PlotOptions
---@field channel? integer the one whose power is drawn, among the first eight; 1 if left out
---@field part? "power"|"orders" only one of the two panels

---Draws the evidence for a record's spectrum. Above, the measured power beside that of the model: a peak without a
---curve is a mode that was missed. Below, the rates of independent models of rising order: a true mode stands in a
---column.
---```lua
---local t = sk.linspace(0, 20, 401)
---sk.plot.check(sk.data.spectrum(sk.exp(t * -0.2) * sk.cos(t * 4) + sk.sin(t * t * 91) * 0.01, { times = t }))
---```
---@param s skoop.Spectrum
---@param options? skoop.CheckPlotOptions
function plot.check(s, options)
  local caller, panels = "sk.plot.check", {}
  options = check.options(options, caller, FIGURE, FRAME, maker("check").rules)
  local figure = { file = options.file, format = format_of(options.file, caller), size = options.size, columns = 1 }
  for k, part in ipairs(options.part and { options.part } or { "power", "orders" }) do
    options.part = part
    panels[k] = make_panel("check", s, options, caller)
  end
  if panels[2] and panels[2].xlabel == panels[1].xlabel and not options.xrange and not options.logx then
    local x = panels[1].layers[1].x
    for _, panel in ipairs(panels) do panel.xrange = x[1] < x[#x] and { x[1], x[#x] } or nil end
  end
  show(panels, figure, caller)
end

---@class skoop.ModePlotOptions: skoop.PlotOptions
---@field index? integer|table an index, an entry or a row of `s:modal()`; the mode with the largest amplitude if left
---out
---@field part? "re"|"im"|"abs"|"arg" the real part if left out
---@field layer? integer of a field with three axes, the place along the last; the middle if left out

---Draws the shape of a mode, scaled to 1 where it is largest: colours over a field, or a curve over the channels.
---`sk.plot.mode(s, index, options)` is also accepted.
---```lua
---local t, x = sk.linspace(0, 6, 40):reshape(40, 1, 1), sk.linspace(0, 3, 12)
---sk.plot.mode(sk.data.spectrum(sk.cos(t * 4 - x) * sk.sin(x:reshape(12, 1)), { dt = 6 / 39 }))
---```
---@param s skoop.Spectrum
---@param options? skoop.ModePlotOptions|integer
---@param ... any
function plot.mode(s, options, ...) draw_entry("mode", s, options, ...) end

---@class skoop.TrajectoryPlotOptions: skoop.PlotOptions
---@field dt? number the time between samples; without it the axis counts steps
---@field t0? number the time of the first sample
---@field components? integer[] the coordinates to draw; the first seven if left out
---@field labels? string[] their names
---@field phase? boolean draw one coordinate against another
---@field paths? integer how many paths to draw beside their mean; 20 if left out
---@field band? boolean draw the mean of the paths and one standard deviation either side
---@field error? table|skoop.Array standard errors, as from `sys:expect`: a band of two either side

---Draws what `sys:simulate` or `sys:expect` gave: paths, means with bands, or a phase portrait.
---```lua
---local mean, se = sk.models.ou():expect { x0 = 2, dt = 0.1, steps = 50, paths = 20 }
---sk.plot.trajectory(mean, { dt = 0.1, error = se })
---```
---@param states skoop.Array|table samples x dim, or paths x samples x dim
---@param options? skoop.TrajectoryPlotOptions
function plot.trajectory(states, options)
  if check.is_band[options] then options = { error = options / 2 } end
  draw("trajectory", states, options)
end

---@class skoop.LinesOptions: skoop.PlotOptions
---@field x? number[]|skoop.Array the horizontal values; 1, 2, ... if left out
---@field labels? string[] a name for each curve
---@field style? "lines"|"dashed"|"points"|"dots"|"both"|"rings"|"crosses" "lines" if left out

---Draws curves: the columns of an array, or a list of `{ x, y, label, style, color }` with `color` from 1 to 7.
---NaN leaves a gap. `sk.plot.lines(x, y, options)` is also accepted.
---```lua
---local x = sk.linspace(0, 6, 50)
---sk.plot.lines({ { y = sk.sin(x), label = "sine" }, { y = sk.cos(x), label = "cosine" } }, { x = x })
---```
---@param data skoop.Array|table
---@param options? skoop.LinesOptions
---@param ... any
function plot.lines(data, options, ...)
  local third = ...
  if check.is_band[third] then third = nil end
  if check.is_band[options] then options = nil end
  if third ~= nil or check.is_array(options) or type(options) == "table" and options[1] then
    draw("lines", options, third, "x", data)
  else
    draw("lines", data, options)
  end
end

---@class skoop.PanelsOptions: skoop.FigureOptions
---@field columns? integer panels a row; near the square root of their number if left out

---Draws several plots in one figure. Each is `{ kind, subject, options }`, where `kind` names a function of `sk.plot`.
---```lua
---local x = sk.linspace(0, 6, 50)
---sk.plot.panels({ { "lines", sk.sin(x), { title = "sine" } }, { "lines", sk.cos(x) } }, { file = "both.svg" })
---```
---@param list table[]
---@param options? skoop.PanelsOptions
function plot.panels(list, options)
  local caller = "sk.plot.panels"
  check.that(type(list) == "table" and #list >= 1 and #list <= 36, list, caller .. ": the panels", "a list of 1 to 36")
  local figure = check.options(options, caller, FIGURE, { columns = check.whole(1, 36) })
  figure.format = format_of(figure.file, caller)
  figure.columns = math.min(#list, figure.columns or #list <= 3 and #list or math.ceil(math.sqrt(#list)))
  local panels = {}
  for i = 1, #list do
    local item, name = list[i], ("%s: panel %d"):format(caller, i)
    check.that(type(item) == "table" and type(item[1]) == "string", item, name, "{ kind, subject, options }")
    for key in pairs(item) do
      check.that(key == 1 or key == 2 or key == 3, key, name .. ": a key",
        "1, 2 or 3, as in { kind, subject, options }")
    end
    local kind = item[1]
    if not KINDS[kind] then check.fail("%s: unknown kind '%s'; %s", name, kind, check.suggest(kind, KINDS)) end
    panels[i] = make_panel(kind, item[2], check.options(item[3], name, FRAME, maker(kind).rules), name)
  end
  show(panels, figure, caller)
end

return plot
