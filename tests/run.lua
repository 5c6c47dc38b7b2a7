-- Runs the specs named on the command line, or all of them, inside the host.
if #arg == 0 then arg[1] = "tests" end
require "busted.runner"({ standalone = false })
