-- The public interface: every name that `require "skoop"` gives.
local array = require "skoop.values.array"
local complex = require "skoop.values.complex"
local points = require "skoop.values.points"
local settings = require "skoop.values.settings"

-- An editor cannot follow the loops below, so it learns of their names from these parents.
---@class skoop: skoop.Elementary, skoop.Logic, skoop.Constructors
local sk = {}

sk.version = require("skoop.core").version
sk.seed = settings.seed
sk.threads = settings.threads
sk.help = require "skoop.help"

sk.complex = complex.new
sk.i = complex.i
sk.array = array.new
sk.zeros = array.zeros
sk.linspace = array.linspace
sk.concat = array.concat
sk.linalg = require "skoop.values.linalg"
sk.data = require "skoop.data"
sk.fft = require("skoop.data.signal").fft
sk.mac = require("skoop.spectrum.modal").mac
sk.dmd = require("skoop.dmd").dmd
sk.register = require("skoop.methods").register
sk.pseudospectrum = require("skoop.dmd.pseudospectrum").pseudospectrum
for name, f in pairs(require "skoop.values.elementary") do sk[name] = f end
for name, f in pairs(require "skoop.values.logic") do sk[name] = f end
sk.interpolate = require("skoop.values.interpolate").interpolate
sk.grid = points.grid
sk.points = { uniform = points.uniform, sobol = points.sobol, gauss = require("skoop.values.gauss").points }

for name, f in pairs(require "skoop.system") do sk[name] = f end
sk.noise = require("skoop.engine.noise").constructors
sk.dict = require "skoop.engine.dict"
sk.sbml = require("skoop.sbml").sbml
sk.models = require "skoop.models"
sk.linear = require "skoop.linear"
sk.plot = require "skoop.plot"

local files = require "skoop.files"
sk.read, sk.write = files.read, files.write
local saved = require "skoop.files.saved"
sk.save, sk.load = saved.save, saved.load

return sk
