-- A record as the output of a linear system that noise, and perhaps known inputs, drive.
local driven = require "skoop.records.driven"
local source_of = require "skoop.records.source"

local subspace = {}

---It takes any record.
---@return nil
function subspace.objection() return nil end

---@param problem skoop.Problem
---@return skoop.SpectrumSource
function subspace.solve(problem)
  return source_of(problem.record, { lines = {}, driven = driven.of_record(problem.record) })
end

return subspace
