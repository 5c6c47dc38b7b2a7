-- Panels of spectral results: eigenvalues, singular values and pseudospectra.
local check = require "skoop.values.check"
local core = require "skoop.core"
local functions = require "skoop.spectrum.functions"
local pieces = require "skoop.plot.pieces"

local spectra = {}

local exp = core.operations.exp
local check_spectrum, empty_layer = pieces.check_spectrum, pieces.empty_layer

---@param layer skoop.PlotLayer
---@param z skoop.Complex
---@param shade? number
local function add_point(layer, z, shade) pieces.add(layer, z.re, z.im, shade) end
---Adds the image of the unit circle under `map`, then a gap.
---@param layer skoop.PlotLayer
---@param count integer
---@param map fun(z: skoop.Complex): skoop.Complex
local function add_loop(layer, count, map)
  for k = 0, count do add_point(layer, map(exp(core.complex(0, 2 * math.pi * k / count)))) end
  add_point(layer, core.complex(0 / 0, 0 / 0))
end

---@return skoop.PlotLayer
local function unit_circle()
  local layer = empty_layer "thin"
  add_loop(layer, 180, function(z) return z end)
  return layer
end

spectra.spectrum = {
  rules = {
    plane = check.one_of("values", "rates"), reference = check.finite_list, radii = { check.boolean, default = true },
    color = check.one_of("residual", "l2_residual", "error", "none"),
  },
}

---The field that colours the points. Residuals that are zero by construction are no evidence, so they colour nothing.
---@param s skoop.Spectrum
---@param wanted? string
---@param caller string
---@return string?
local function color_field(s, wanted, caller)
  local field = wanted or s._source.basis.name and "error" or "residual"
  if field == "none" then return nil end
  for i = 1, field == "residual" and s.exact_fit and 0 or #s do
    if s[i][field] and (wanted or s[i][field] > 0) then return field end
  end
  if wanted and #s > 0 then check.fail("%s: this spectrum has no meaningful %s to colour by", caller, wanted) end
end

---@param s any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function spectra.spectrum.panel(s, options, caller)
  check_spectrum(s, caller .. ": the first argument")
  local rates = (options.plane or s.dt and not s._source.is_dt_chosen and "values" or "rates") == "rates"
  local field = color_field(s, options.color, caller)
  local colored, plain = empty_layer "colored_points", empty_layer("points", nil, not field and 1 or nil)
  local doubted, radii = empty_layer("crosses", "doubtful", 7), empty_layer("loops", "95% radius", 4)
  radii.passive = true
  for i = 1, #s do
    local pair = s[i]
    local z = rates and pair.rate or pair.value
    local shade = field and pair[field]
    add_point(shade and colored or plain, z, shade)
    if pair.trusted == false then add_point(doubted, z) end
    if options.radii and pair.error and pair.error > 0 then
      -- The radius is around the rate; the exponential carries its circle to the plane of values.
      add_loop(radii, 48, function(u) return rates and z + pair.error * u or z * exp((s.dt or 1) * pair.error * u) end)
    end
  end
  local panel = { layers = { radii, plain, colored, doubted }, scale = field and { label = field, log = true } }
  if options.reference then
    local known = options.reference
    table.insert(panel.layers, { style = "rings", label = "reference", color = 2, x = known.re:totable(),
      y = known.im:totable() })
  end
  if rates then
    panel.xlabel, panel.ylabel = "Re rate", "Im rate"
  else
    table.insert(panel.layers, 1, unit_circle())
    panel.xlabel, panel.ylabel, panel.equal = "Re value", "Im value", true
  end
  return panel
end

spectra.singular_values = { rules = {} }

---Where no matrix of snapshots was decomposed: the singular values of the eigenfunctions at the spectrum's points, each
---times the size of its mode, which is what such a matrix would hold.
---@param s skoop.Spectrum
---@return skoop.Array?
local function implied_singular_values(s)
  if not (s._source.basis.name and s.points and #s > 0) then return nil end
  local terms = functions.evaluator(s, "sk.plot.singular_values")(s.points)
  return (core.svd(terms * core.operations.sqrt((s:modes():abs() ^ 2):sum(2))))
end

---@param s any
---@param _ table
---@param caller string
---@return skoop.PlotPanel
function spectra.singular_values.panel(s, _, caller)
  local values = check_spectrum(s, caller .. ": the first argument").singular_values or implied_singular_values(s)
  if not values then check.fail("%s: this spectrum was found without a singular value decomposition", caller) end
  local kept, dropped = empty_layer("points", ("kept: %d"):format(s.rank), 1), empty_layer("points", "dropped")
  for k = 1, #values do pieces.add(k <= s.rank and kept or dropped, k, values[k]) end
  local layers = { kept, dropped }
  if s.cut and s.cut > 0 then
    layers[3] = { style = "dashed", label = "cut", color = 2, x = { 0.5, #values + 0.5 }, y = { s.cut, s.cut } }
  end
  return { layers = layers, logy = true, xlabel = "index", ylabel = "singular value" }
end

spectra.pseudospectrum = { rules = { re = check.vector, im = check.vector, spectrum = check_spectrum } }

---@param subject any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function spectra.pseudospectrum.panel(subject, options, caller)
  local re, im, residuals = options.re, options.im
  if require("skoop.snapshots").is(subject) then
    re, im = re or pieces.axis(-1.2, 1.2, 81), im or pieces.axis(-1.2, 1.2, 81)
    residuals = require("skoop.dmd.pseudospectrum").pseudospectrum(subject, { re = re, im = im })
  else
    residuals = check.finite_array(subject, caller .. ": the subject (snapshots, or their residuals)")
    if not (re and im) then check.fail("%s: an array of residuals needs the re and im it was computed on", caller) end
    check.that(#residuals.shape == 2 and #residuals == #im and residuals.shape[2] == #re and not residuals.is_complex,
      residuals, caller .. ": the residuals", ("a real array of #im x #re, %d x %d"):format(#im, #re))
  end
  local panel = pieces.fill({ xlabel = "Re value", ylabel = "Im value" }, { re, im }, residuals, "residual")
  panel.equal, panel.scale.log = true, true
  local circle, marks = unit_circle(), empty_layer("rings", "eigenvalues", 2)
  for i = 1, options.spectrum and #options.spectrum or 0 do add_point(marks, options.spectrum[i].value) end
  circle.passive, marks.passive = true, true
  panel.layers[2], panel.layers[3] = circle, marks
  return panel
end

return spectra
