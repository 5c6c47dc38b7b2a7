-- A sweep beside its calls one by one, in one and in two dimensions.
local measure = require "scripts.bench.measure"
local sk = require "skoop"

for _, case in ipairs {
  { sk.models.double_well(), { 1 }, "sigma", sk.linspace(0.3, 0.8, 20) },
  { sk.models.van_der_pol(), { 2, 0 }, "eps", sk.linspace(0.02, 0.05, 10) },
} do
  local system, x0, param, values = table.unpack(case)
  local together, apart = measure.least(3, function()
    return measure.wall(system.sweep, system, { x0 = x0, param = param, values = values })
  end, function()
    return measure.wall(function()
      for _, value in ipairs(values) do
        assert(system:with({ [param] = value }):spectrum({ x0 = x0 }).info.converged)
      end
    end)
  end)
  print(("%s, %d values: sweep %.2f s, one by one %.2f s, ratio %s"):format(system.name, #values, together, apart,
    measure.verdict(apart / together, 3)))
end
