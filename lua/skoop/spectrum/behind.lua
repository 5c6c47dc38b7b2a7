-- What a spectrum can ask of the system behind it. The layers above fill this table in, since none is known here.

---@class skoop.Behind
---@field sensitivity fun(s: skoop.Spectrum, param: any): skoop.Estimates
---@field curve fun(s: skoop.Spectrum, kind: "correlation"|"power", f: any): function? from lags or frequencies, and
---perhaps the share that radii are to aim at, to the whole curve and its radii; nil if the system has none
---@private
return {}
