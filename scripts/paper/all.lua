-- Runs every script of this folder, and fails if any result is off. Usage: skoop all.lua [FOLDER_FOR_FIGURES]
package.path = arg[0]:gsub("[^/]*$", "?.lua;", 1) .. package.path
local report = require "report"

local scripts = {
  "example1_moments", "1_rotation", "2_discrete_linear", "3_switching", "4_ornstein_uhlenbeck", "5_pitchfork",
  "6_stuart_landau", "7_van_der_pol", "8_lotka_volterra", "generator",
}

local failed = {}
for _, name in ipairs(scripts) do
  local ok, message = pcall(require, name)
  if not ok then failed[#failed + 1] = name .. ": " .. tostring(message) end
end
print(("\n%d of %d results are within what is accepted"):format(report.rows - report.failures, report.rows))
if #failed > 0 then error(table.concat(failed, "\n"), 0) end
