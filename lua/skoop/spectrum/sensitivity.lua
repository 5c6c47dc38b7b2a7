-- s:sensitivity: the derivatives of the rates by a parameter, which only the system behind a spectrum can give.
local behind = require "skoop.spectrum.behind"
local check = require "skoop.values.check"

---@param s skoop.Spectrum
---@param param any
---@return skoop.Estimates
local function sensitivity(s, param)
  if #s == 0 then check.fail "sensitivity: the spectrum is empty" end
  if not s._source.call then
    check.fail "sensitivity: it needs the system, so the spectrum must come from sys:spectrum, not data or a file"
  end
  return behind.sensitivity(s, param)
end

return sensitivity
