-- Without noise, every harmonic of a cycle is an eigenvalue, and those beyond the sampling limit come back at false
-- frequencies. One more path, sampled at another interval, shows at which frequency each really is.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local samples = require "skoop.engine.samples"

local operations = core.operations

-- So many samples resolve a hundredth of the sampling limit.
local SAMPLES = 2048

-- Branches of the logarithm that are tried to each side. A frequency is false if another has this many times its power.
local BRANCHES, STRONGER = 8, 100

---@param call { system: skoop.System, options: table }
---@param s skoop.Spectrum
---@return skoop.Finding?
local function aliases(call, s)
  local dt, o = s.dt * samples.GOLDEN, call.options
  local path = call.system:simulate { x0 = o.x0[1], t0 = o.t0, dt = dt, steps = SAMPLES, h = s.info.h,
    scheme = o.scheme, observables = o.observables }
  path = (path - path:mean(1)) / (operations.sqrt(dense.squares(path - path:mean(1))) + 1e-300)
  local times, shares = core.range(SAMPLES + 1) * dt, core.range(SAMPLES + 1) / SAMPLES
  -- All the derivatives of this window vanish at its ends, so strong lines leak nothing into weak ones.
  local window, found = operations.exp(-4 / (shares * (1 - shares) + 1e-300)), {}
  local turns = dense.column(core.range(2 * BRANCHES + 1) - BRANCHES) * (2 * math.pi / s.dt)
  for _, entry in ipairs(s) do
    if entry.rate.im ~= 0 and math.abs(entry.rate.re) * dt * SAMPLES < 1 then
      local waves = operations.exp((turns + entry.rate.im) * times * core.complex(0, -1)) * window
      local powers = (dense.multiply(waves, path + core.complex(0, 0)):abs() ^ 2):sum(2)
      if powers:max() > STRONGER * powers[BRANCHES + 1] then found[#found + 1] = entry end
    end
  end
  if #found == 0 then return nil end
  return { fault = "an alias", remedy = "a smaller dt", entries = found,
    reason = ("the frequency %.6g is an alias of one beyond the sampling limit"):format(math.abs(found[1].frequency)) }
end

return aliases
