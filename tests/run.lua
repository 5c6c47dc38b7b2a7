-- Runs the specs inside the host: all of them, or the files and folders given. Other arguments are busted's.
local dir = require "pl.dir"
local path = require "pl.path"

local interpreter = -1
while arg[interpreter - 1] do interpreter = interpreter - 1 end
local root = path.dirname(path.dirname(path.abspath(arg[0])))
local build = path.dirname(path.abspath(arg[interpreter]))

local chosen, options = {}, {}
for _, argument in ipairs(arg) do
  if path.exists(argument) then
    table.insert(chosen, path.relpath(path.abspath(argument), root))
  else
    table.insert(options, argument)
  end
end

-- Specs run in the root of the project, wherever this was started.
assert(path.chdir(root))
package.path = root .. "/?.lua;" .. package.path
package.cpath = build .. "/tests/?.so;" .. package.cpath
package.loaded["tests.paths"] = { root = root, build = build, skoop = build .. "/skoop" }

local specs = {}
for _, place in ipairs(chosen[1] and chosen or { "tests" }) do
  local files = path.isdir(place) and dir.getallfiles(place, "*_spec.lua") or { place }
  table.sort(files)
  table.move(files, 1, #files, #specs + 1, specs)
end
if #specs ~= 1 then os.exit(require "tests.support.parallel"(specs, options), true) end

table.insert(options, specs[1])
for i = 1, math.max(#arg, #options) do rawset(arg, i, options[i]) end
require "busted.runner" { standalone = false, output = "tests/support/report.lua" }
