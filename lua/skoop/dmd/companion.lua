-- The companion-matrix DMD. The last snapshot is fitted by the m before it, y = X c, so that Y = X C up to the
-- misfit, with C the companion matrix of c. Each eigenvector t of C gives a Ritz vector X t.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local expansion = require "skoop.dmd.expansion"

local multiply = dense.multiply

-- The companion matrix is dense and of this order; its eigenvectors then take minutes.
local most_columns = 5000

---@param fit skoop.Fit
---@return table # the fields of spectrum.new that depend on the method
local function companion(fit)
  local columns, data = fit.columns, fit.data
  local m = columns.count
  if not core.is_sequence(columns) then
    check.fail('sk.dmd: method = "companion" needs one unbroken sequence, where Y is X moved on by a column')
  end
  if m > most_columns then
    check.fail('sk.dmd: method = "companion" takes at most %d snapshots, got %d', most_columns, m)
  end
  local x, last = core.gather(columns, nil, "X", 1, m), core.gather(columns, nil, "Y", m, 1):t()
  local along = multiply(fit:range(), last, "C") / dense.column(dense.head(fit.s, fit.rank))
  local c = multiply(fit:whole_corange(), along) * dense.column(fit.weights)
  local values, t = core.eig(core.concat({ dense.columns(dense.identity(m), 2, m - 1), c }, 2))

  local common = 1 / x:abs():max()
  local right = multiply(x * common, t, "T")
  local norms = core.operations.sqrt(dense.squares(right)) + 1e-300
  right = right / norms
  -- (Y - value X) t is the misfit times the last entry of t.
  local residuals = t[m]:abs() * ((last - multiply(x, c, "T")):norm() * common) / norms
  if core.find_nonfinite(residuals) then check.fail("sk.dmd: the data span too wide a range for this method") end
  local trust = {}
  for i = 1, m do
    trust[i] = { fault = "unchecked", reason = "the companion method is for comparison, and estimates none" }
  end
  return {
    values = values, residuals = residuals, exact_fit = fit.rank == columns.length,
    trust = trust,
    expand = function()
      local inverse = dense.least_squares(right, dense.identity(#right))
      local result = not data.layout.rows_are_states and expansion.of_observables(data, right, inverse:t())
        or expansion.of_states(data, right, t * common / norms, multiply(dense.rows(x, 1, 1), inverse, "N", "T")[1])
      result.vectors = right:t()
      return result
    end,
  }
end

return companion
