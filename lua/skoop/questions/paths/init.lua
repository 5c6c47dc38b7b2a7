-- The route that samples paths. It suits every system.
local Chains = require "skoop.questions.paths.chains"
local average = require "skoop.questions.paths.average"
local estimate = require "skoop.questions.paths.estimate"
local evolve = require "skoop.questions.paths.evolve"

---A route's function, from one that needs stationary paths.
---@param solve fun(question: skoop.Question, chains: skoop.Chains): skoop.Findings, skoop.Shortfall?
---@return fun(question: skoop.Question): skoop.Findings?, skoop.Shortfall?
local function once_mixed(solve)
  return function(question)
    local chains = Chains.new(question, average.rider(question),
      { numbers = function() return {} end, judge = function() end })
    local _, shortfall = estimate.run(chains, question)
    if shortfall then return nil, shortfall end
    return solve(question, chains)
  end
end

return {
  passage = require("skoop.questions.paths.passage").solve,
  transition = require("skoop.questions.paths.transition").solve,
  average = average.solve,
  response = average.response,
  evolve = evolve.solve,
  correlation = once_mixed(evolve.correlation),
  power = once_mixed(require "skoop.questions.paths.power"),
}
