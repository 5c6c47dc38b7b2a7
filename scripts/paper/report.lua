-- What the scripts of this folder share: a table of results against the truth, and figures.
local sk = require "skoop"

local report = { rows = 0, failures = 0 }

-- The folder for figures, which is the script's argument; nil for none.
report.folder = arg[1]

local LAYOUT = "  %-45s %27s %27s %8s %8s  %s"
local failures_before = 0

local function text(z)
  if type(z) == "number" then return ("%.9g"):format(z) end
  return ("%.9f%+.9fi"):format(z.re, z.im)
end

function report.start(title)
  failures_before = report.failures
  print("\n" .. title)
  print((LAYOUT:format("", "computed", "truth", "error", "accept", ""):gsub(" +$", "")))
end

-- One row. The error is the distance from the truth, unless it is given.
function report.row(label, computed, truth, accept, distance)
  distance = distance or sk.abs(computed - truth)
  local ok = distance <= accept
  report.rows, report.failures = report.rows + 1, report.failures + (ok and 0 or 1)
  print(LAYOUT:format(label, text(computed), text(truth), ("%.1e"):format(distance), ("%.1e"):format(accept),
    ok and "ok" or "FAILED"))
end

-- The list f(first), ..., f(last).
function report.list(first, last, f)
  local list = {}
  for k = first, last do list[#list + 1] = f(k) end
  return list
end

-- Of the first `count` truths (or all), the one that is furthest from its nearest pair of the spectrum.
local function furthest(s, field, truths, count)
  local worst
  for k = 1, count or #truths do
    local found = #s > 0 and s:nearest({ [field] = truths[k] })[field] or math.huge
    local distance = sk.abs(found - truths[k])
    if not worst or distance > worst.distance then worst = { found = found, truth = truths[k], distance = distance } end
  end
  return worst
end

-- One row for that truth, in the spectrum where its error is the median. `field` is "value" or "rate".
function report.median(label, spectra, field, truths, accept, count)
  local misses = report.list(1, #spectra, function(k) return furthest(spectra[k], field, truths, count) end)
  table.sort(misses, function(a, b) return a.distance < b.distance end)
  local middle = misses[#misses // 2 + 1]
  report.row(label, middle.found, middle.truth, accept)
end

-- The same for one spectrum.
function report.worst(label, s, ...) report.median(label, { s }, ...) end

-- The numbers and their conjugates.
function report.with_conjugates(list)
  return sk.concat { list, sk.conj(list) }
end

-- Draws the panels that `panels()` returns, if there is a folder for them.
function report.figure(name, options, panels)
  if not report.folder then return end
  assert(os.execute("mkdir -p -- '" .. report.folder:gsub("'", "'\\''") .. "'"), "cannot make the folder for figures")
  sk.plot.panels(panels(), { file = report.folder .. "/" .. name .. ".png", columns = options.columns,
    title = options.title })
end

function report.finish()
  local failed = report.failures - failures_before
  if failed > 0 then error(("%d results are further from the truth than is accepted"):format(failed), 0) end
end

return report
