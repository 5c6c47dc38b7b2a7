-- Every kind of question on every kind of system, against closed forms: on an operator, and on paths.
local cases = require "tests.questions.cases"
local sk = require "skoop"

local function ask(case, more)
  for key, value in pairs(case.options) do more[key] = value end
  return case.system[case.kind](case.system, more)
end

describe("on an operator,", function()
  for _, case in ipairs(cases) do
    if case.only ~= "paths" then
      it(("%s of %s"):format(case.kind, case.name), function()
        local answer = ask(case, {})
        assert.same({ "grid", true }, { answer.info.method, answer.info.converged })
        for k, truth in ipairs(case.truths) do
          local estimate = truth[1](answer)
          local share = case.kind == "transition" and k == 2 and 0.01 or case.system.dim == 2 and 1e-4 or 1e-6
          assert.is_true(estimate.trusted)
          assert.near(0, sk.abs(estimate.value - truth[2]), estimate.error + 1e-11)
          assert.is_true(estimate.error <= share * sk.abs(truth[2]))
        end
      end)
    end
  end
end)

describe("on paths,", function()
  local misses = {}

  for seed, case in ipairs(cases) do
    it(("%s of %s"):format(case.kind, case.name), function()
      local size = case.truths[1][2]
      local answer = ask(case, { method = "paths", seed = seed, tolerance = 0.06 * sk.abs(size) })
      assert.is_true(answer.info.converged)
      for _, truth in ipairs(case.truths) do
        local estimate = truth[1](answer)
        assert.is_true(estimate.trusted)
        -- Two radii are four standard errors.
        assert.near(0, sk.abs(estimate.value - truth[2]), 2 * estimate.error)
        misses[#misses + 1] = sk.abs(estimate.value - truth[2]) / estimate.error
      end
    end)
  end

  it("nine radii in ten hold the truth", function()
    local held = 0
    for _, miss in ipairs(misses) do held = held + (miss <= 1 and 1 or 0) end
    assert.is_true(#misses > 60 and held >= 0.88 * #misses)
  end)
end)
