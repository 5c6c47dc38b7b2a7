-- For a skoop that was built without the optional libraries: text still works, and each other format names its package.
local sk = require "skoop"

sk.write("table.csv", { x = { 1, 2 } })
assert(sk.read("table.csv"):get("x")[2] == 2)

local function assert_names(package, f, ...)
  local ok, message = pcall(f, ...)
  assert(not ok and message:find(package, 1, true), message)
end

for format, package in pairs { npz = "libzip", xlsx = "expat", hdf5 = "hdf5", netcdf = "netcdf", mat = "libmatio" } do
  assert_names(package, sk.read, "table.csv", { format = format })
end
assert_names("libzip", sk.write, "table.npz", { x = { 1 } })
assert_names("libsbml", sk.sbml, "table.csv")
