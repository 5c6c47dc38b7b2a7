-- Runs the specs inside the host: all of them, or the files and folders given. Other arguments are busted's.
local path = require "pl.path"

local interpreter = -1
while arg[interpreter - 1] do interpreter = interpreter - 1 end
local root = path.dirname(path.dirname(path.abspath(arg[0])))
local build = path.dirname(path.abspath(arg[interpreter]))

-- Specs run in the root of the project, wherever this was started.
local chosen = false
for i, argument in ipairs(arg) do
  if path.exists(argument) then
    rawset(arg, i, path.relpath(path.abspath(argument), root))
    chosen = true
  end
end
if not chosen then table.insert(arg, "tests") end

assert(path.chdir(root))
package.path = root .. "/?.lua;" .. package.path
package.cpath = build .. "/tests/?.so;" .. package.cpath
package.loaded["tests.paths"] = { root = root, build = build, skoop = build .. "/skoop" }

require "busted.runner" { standalone = false, output = "tests/support/report.lua" }
