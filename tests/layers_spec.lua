-- The layers of docs/architecture.md: a module requires only its own folder and those above it, and never itself again.
local core = require "skoop.core"

local LAYERS = {
  core = 0, values = 1, numerics = 2, verdict = 3, engine = 4, snapshots = 5, spectrum = 6, dmd = 7, linear = 8,
  survey = 9, operator = 10, records = 11, checks = 12, splitting = 13, methods = 14, questions = 15, system = 16,
  data = 17, sbml = 18, models = 19, files = 20, plot = 21, help = 22, host = 23,
}

local sources = core.sources()

-- Any name of a module in quotes counts, since some are required through a table. Comments do not.
local function required_by(text)
  local names = {}
  for name in text:gsub("%-%-[^\n]*", ""):gmatch '"(skoop[%w_.]*)"' do
    names[#names + 1] = sources[name] and (name ~= "skoop" or text:find 'require%s*%(?"skoop"') and name or nil
  end
  return names
end

local function layer_of(module) return LAYERS[module:match "^skoop%.([%w_]+)"] end

describe("the Lua modules", function()
  it("lie in the layers, and require none below their own", function()
    for module, text in pairs(sources) do
      if module ~= "skoop" then
        assert(layer_of(module), module .. " is in no layer")
        for _, other in ipairs(required_by(text)) do
          assert(other ~= "skoop" and layer_of(other) <= layer_of(module), module .. " requires " .. other)
        end
      end
    end
  end)

  it("keep each method apart from the others, and from the checks", function()
    local seen = 0
    for module, text in pairs(sources) do
      local own = module:match "^skoop%.methods%.([%w_]+)"
      for _, other in ipairs(own and required_by(text) or {}) do
        seen = seen + 1
        assert((other:match "^skoop%.methods%.?([%w_]*)" or own) == own, module .. " requires " .. other)
        assert(not other:find "^skoop%.checks", module .. " requires " .. other)
      end
    end
    assert.is_true(seen > 50)
  end)

  it("leave the marks to the verdict", function()
    for module, text in pairs(sources) do
      local code = text:gsub("%-%-[^\n]*", "")
      -- A traced callback is "trusted" in another sense, and a sweep copies its answers' marks into an array.
      local is_copy = module:find "^skoop%.engine" or module == "skoop.questions.packing"
      for _, field in ipairs(module == "skoop.verdict" and {} or { "trusted", "converged" }) do
        assert(not code:find("%." .. field .. "%s*=[^=]") or is_copy, module .. " sets " .. field)
      end
    end
  end)

  it("require one another in no loop", function()
    local state, edges = {}, 0
    local function visit(module, path)
      assert(state[module] ~= "open", "a loop: " .. path)
      if state[module] then return end
      state[module] = "open"
      for _, other in ipairs(required_by(sources[module])) do
        edges = edges + 1
        if other ~= module then visit(other, path .. " > " .. other) end
      end
      state[module] = "done"
    end
    for module in pairs(sources) do visit(module, module) end
    assert.is_true(edges > 100)
  end)
end)
