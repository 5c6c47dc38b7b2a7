-- Turns panels, which are plain data, into a gnuplot script.
local quote = require("skoop.plot.gnuplot").quote

---One set of marks. Entries that are not finite leave a gap.
---@class skoop.PlotLayer
---@private
---@field style string a key of STYLES
---@field x number[]
---@field y number[]
---@field z? number[] the colour of each point; for a band, its upper edge
---@field label? string
---@field color? integer a place in COLORS; grey if left out
---@field passive? boolean the axes need not make room for it

---@class skoop.PlotPanel
---@private
---@field layers skoop.PlotLayer[]
---@field scale? { label: string, log: boolean?, signed: boolean? } what the colours mean

local script = {}

-- Okabe and Ito's colours, which stay distinct to colour-blind readers.
local COLORS = { "0072B2", "D55E00", "009E73", "CC79A7", "E69F00", "56B4E9", "000000" }
local GREY = "808080"
local RISING = '(0 "#440154", 1 "#3b528b", 2 "#21918c", 3 "#5ec962", 4 "#f0d722")'
local SIGNED = '(0 "#2166ac", 1 "#92c5de", 2 "#eeeeee", 3 "#f4a582", 4 "#b2182b")'
local MARKS = "*#%@&=$"

-- How each style is drawn in a picture and as text; RGB and MARK stand for the layer's colour and character.
local STYLES = {
  lines = { "lines lw 1.6 lc rgb '#RGB'", "points pt 'MARK'" },
  thin = { "lines lw 1 lc rgb '#80RGB'", "points pt '.'" },
  loops = { "lines lw 1.6 lc rgb '#RGB'", "points pt '.'" },
  dashed = { "lines lw 1.4 dt 2 lc rgb '#RGB'", "points pt '-'" },
  points = { "points pt 7 ps 0.8 lc rgb '#RGB'", "points pt 'MARK'" },
  dots = { "points pt 7 ps 0.25 lc rgb '#RGB'", "points pt '.'" },
  both = { "linespoints lw 1.6 pt 7 ps 0.7 lc rgb '#RGB'", "points pt 'MARK'" },
  rings = { "points pt 6 ps 1.6 lw 1 lc rgb '#RGB'", "points pt 'o'" },
  crosses = { "points pt 2 ps 0.9 lw 1.2 lc rgb '#RGB'", "points pt 'x'" },
  band = { "filledcurves fs transparent solid 0.25 noborder lc rgb '#RGB'", "points pt '.'" },
  colored_points = { "points pt 7 ps 0.9 lc palette", "labels", colored = true },
  colored_line = { "lines lw 1.4 lc palette", "labels", colored = true },
  image = { "image", "labels", colored = true },
}
local JOINED = { lines = true, thin = true, dashed = true, both = true, colored_line = true }

-- The terminal of each format, and the size of one panel in its units.
local FORMATS = {
  png = { "pngcairo noenhanced font 'sans,11' size %d,%d", 640, 480 },
  svg = { "svg noenhanced font 'sans,14' background '#ffffff' size %d,%d", 640, 480 },
  pdf = { "pdfcairo noenhanced font 'sans,14' size %d/100.,%d/100.", 640, 480 },
  text = { "dumb noenhanced nofeed size %d,%d", 79, 24 },
}

---@param x number
---@return boolean
local function finite(x) return x - x == 0 end

---@param x number
---@return string
local function number(x)
  return finite(x) and ("%.17g"):format(x):gsub(",", ".") or "NaN"
end

---The extent of one coordinate over the layers that count.
---@param layers skoop.PlotLayer[]
---@param axis "x"|"y"|"z"
---@param log? boolean leave out what is not positive
---@return number? least
---@return number? greatest
local function extent(layers, axis, log)
  local least, greatest
  for _, layer in ipairs(layers) do
    local lists = { layer[axis] }
    if layer.style == "band" then lists = axis == "y" and { layer.y, layer.z } or axis == "x" and lists or {} end
    for _, list in ipairs(layer.passive and {} or lists) do
      for _, v in ipairs(list) do
        if finite(v) and (v > 0 or not log) then
          least, greatest = math.min(least or v, v), math.max(greatest or v, v)
        end
      end
    end
  end
  return least, greatest
end

---The range of an axis: that of its data with a margin, and never empty.
---@param panel skoop.PlotPanel
---@param axis "x"|"y"
---@return number[]
local function range(panel, axis)
  if panel[axis .. "range"] then return panel[axis .. "range"] end
  local log = panel["log" .. axis]
  local least, greatest = extent(panel.layers, axis, log)
  if not least then return log and { 0.1, 10 } or { -1, 1 } end
  if log then
    local factor = math.max(math.exp(0.04 * (math.log(greatest) - math.log(least))), 1.1)
    return { least / factor, greatest * factor }
  end
  local size = math.max(math.abs(least), math.abs(greatest))
  local margin = panel.tight and 0 or 0.05 * greatest - 0.05 * least
  if greatest - least <= 1e-12 * size then margin = size > 0 and 0.1 * size or 1 end
  return { least - margin, greatest + margin }
end

---The range of the colours.
---@param panel skoop.PlotPanel
---@return number least
---@return number greatest
local function color_range(panel)
  local scale = panel.scale
  local least, greatest = extent(panel.layers, "z", scale.log)
  least, greatest = least or 1, greatest or 1
  if scale.log then
    local top = math.min(math.ceil(math.log(greatest, 10)), 308)
    return 10 ^ math.max(math.min(math.floor(math.log(least, 10)), top - 1), -307), 10 ^ math.max(top, -306)
  end
  if scale.signed then
    greatest = math.max(math.abs(least), math.abs(greatest))
    least = -greatest
  end
  if least == greatest then return least - 1, greatest + 1 end
  return least, greatest
end

---What stands for colours in text: shades for an area, and digits, which are easier to spot, for single points.
---@param panel skoop.PlotPanel
---@return string
local function shades_for(panel)
  return panel.layers[1].style == "image" and ".:-=+*#%@" or "123456789"
end

---A function from a layer's z to its place in a data row: a number, or in text a shade.
---@param panel skoop.PlotPanel
---@param text boolean
---@return fun(z: number): string
local function colorer(panel, text)
  local least, greatest = color_range(panel)
  local shades = shades_for(panel)
  local stretch = panel.scale.log and math.log or function(z) return z end
  return function(z)
    if z ~= z then return text and '" "' or "NaN" end
    z = math.min(math.max(z, least), greatest)
    if not text then return number(z) end
    local at = 1 + math.floor((stretch(z) - stretch(least)) / (stretch(greatest) - stretch(least)) * (#shades - 0.01))
    return '"' .. shades:sub(at, at) .. '"'
  end
end

---Adds a layer's rows. Text has no lines, so there the gaps between few points are filled with more.
---@param out string[]
---@param layer skoop.PlotLayer
---@param third? fun(z: number): string
---@param text boolean
local function add_rows(out, layer, third, text)
  local x, y, z = layer.x, layer.y, layer.z
  local pieces = text and JOINED[layer.style] and math.max(1, 400 // #x) or 1
  for i = 1, #x do
    if finite(x[i]) and finite(y[i]) then
      local tail = third and " " .. third(z[i]) or ""
      out[#out + 1] = number(x[i]) .. " " .. number(y[i]) .. tail
      if text and layer.style == "band" then out[#out + 1] = number(x[i]) .. " " .. number(z[i]) end
      for k = 1, i < #x and pieces - 1 or 0 do
        local s = k / pieces
        out[#out + 1] = number(x[i] + s * (x[i + 1] - x[i])) .. " " .. number(y[i] + s * (y[i + 1] - y[i])) .. tail
      end
    else
      out[#out + 1] = ""
    end
  end
  out[#out + 1] = "e"
end

---A round step that gives at most seven numbers along the axis, since gnuplot's own choice lets them overlap.
---@param ends number[]
---@return number
local function tic_step(ends)
  local least = ends[2] / 6.5 - ends[1] / 6.5
  local unit = 10 ^ math.floor(math.log(least, 10))
  return unit * (least <= unit and 1 or least <= 2 * unit and 2 or least <= 5 * unit and 5 or 10)
end

---Adds the commands for a panel's frame: texts, axes and the colour scale.
---@param out string[]
---@param panel skoop.PlotPanel
---@param text boolean
local function add_frame(out, panel, text)
  local title, xlabel, ylabel = panel.title, panel.xlabel, panel.ylabel
  out[#out + 1] = "reset\nset tics nomirror out scale 0.5\nset format '%g'"
  if text then
    out[#out + 1] = "set border 3\nset key below"
    -- Text cannot be turned on its side.
    xlabel, ylabel = ylabel and ("%s against %s"):format(ylabel, xlabel or "x") or xlabel, nil
  else
    out[#out + 1] = "set border lc rgb '#606060'\nset tics textcolor rgb '#303030'\nset grid lt 1 lc rgb '#ececec'"
    out[#out + 1] = "set key below Left reverse samplen 1.5 width 1 height 0.7"
    if panel.equal then out[#out + 1] = "set size ratio -1" end
  end
  if panel.scale then
    local least, greatest = color_range(panel)
    if text then
      xlabel = ("%s\n%s from %.3g to %.3g: %s"):format(xlabel or "", panel.scale.label, least, greatest,
        shades_for(panel))
    else
      out[#out + 1] = ("set palette defined %s\nset cbrange [%s:%s]\nset cblabel %s"):format(
        panel.scale.signed and SIGNED or RISING, number(least), number(greatest), quote(panel.scale.label))
      -- gnuplot leaves too little room for long numbers beside the scale.
      out[#out + 1] = "set rmargin 6" .. (panel.scale.log and "\nset logscale cb" or "")
    end
  end
  for _, setting in ipairs { { "title", title }, { "xlabel", xlabel }, { "ylabel", ylabel } } do
    if setting[2] then out[#out + 1] = ("set %s %s"):format(setting[1], quote(setting[2])) end
  end
  for _, axis in ipairs { "x", "y" } do
    local ends = range(panel, axis)
    out[#out + 1] = ("set %srange [%s:%s]"):format(axis, number(ends[1]), number(ends[2]))
    if panel["log" .. axis] then
      out[#out + 1] = "set logscale " .. axis
    elseif axis == "x" then
      out[#out + 1] = "set xtics " .. number(tic_step(ends))
    end
  end
end

---@param out string[]
---@param panel skoop.PlotPanel
---@param text boolean
local function add_panel(out, panel, text)
  add_frame(out, panel, text)
  local clauses, data = {}, {}
  for _, layer in ipairs(panel.layers) do
    if #layer.x > 0 then
      local style, slot = STYLES[layer.style], ((layer.color or 1) - 1) % #COLORS + 1
      local third = style.colored and colorer(panel, text) or layer.style == "band" and not text and number or nil
      local how = style[text and 2 or 1]:gsub("%u+", {
        RGB = layer.color and COLORS[slot] or GREY,
        MARK = MARKS:sub(slot, slot),
      })
      clauses[#clauses + 1] = ("'-' using 1:2%s with %s %s"):format(third and ":3" or "", how,
        layer.label and "title " .. quote(layer.label) or "notitle")
      add_rows(data, layer, third, text)
    end
  end
  out[#out + 1] = "plot " .. (#clauses > 0 and table.concat(clauses, ", ") or "NaN notitle")
  table.move(data, 1, #data, #out + 1, out)
end

---The script that draws the panels on standard output.
---@param panels skoop.PlotPanel[]
---@param figure { format: string, columns: integer, size: integer[]?, title: string? }
---@return string
function script.write(panels, figure)
  local format, text = FORMATS[figure.format], figure.format == "text"
  local columns = text and 1 or figure.columns
  local rows = (#panels + columns - 1) // columns
  local shrink = columns > 1 and 0.8 or 1
  local size = figure.size or { format[2] * columns * shrink // 1, format[3] * rows * shrink // 1 }
  local out = { "set encoding utf8", "set terminal " .. format[1]:format(size[1], size[2]) }
  local several = #panels > 1 or figure.title
  if several then
    out[#out + 1] = ("set multiplot layout %d,%d"):format(rows, columns)
      .. (figure.title and " title " .. quote(figure.title) or "")
  end
  for _, panel in ipairs(panels) do add_panel(out, panel, text) end
  if several then out[#out + 1] = "unset multiplot" end
  return table.concat(out, "\n") .. "\n"
end

return script
