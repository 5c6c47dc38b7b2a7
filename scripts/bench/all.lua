-- Runs the benchmarks named on the command line, or all of them. Start it through run.sh, which builds the baselines.
local PARTS = {
  "grid", "learned", "records", "sweep", "euler", "euler_callbacks", "step", "job", "antithetic", "stiff", "reactions",
  "delays", "complex", "sbml", "questions", "answers", "scaling", "dmd", "rare",
}

assert(os.execute "build/skoop --version")
for _, part in ipairs(#arg > 0 and arg or PARTS) do
  print("\n== " .. part)
  io.stdout:flush()
  assert(os.execute(("build/skoop 'scripts/bench/%s.lua'"):format(part:match "^[%w_]+$" or error "no such part")))
end
