-- A record as the output of a linear system that noise, and perhaps known inputs, drive.
local driven = require "skoop.records.driven"
local series = require "skoop.records.series"
local source_of = require "skoop.records.source"

local subspace = {}

---It takes any record.
---@return nil
function subspace.objection() return nil end

---@param problem skoop.Problem
---@return skoop.SpectrumSource
function subspace.solve(problem)
  local record = series.with_clipped(problem.record)
  return source_of(record, { lines = {}, driven = driven.of_record(record) })
end

return subspace
