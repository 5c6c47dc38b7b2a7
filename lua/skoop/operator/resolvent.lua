-- Solves (shift - L) u = b for a sparse generator L, with all the digits that its entries determine.
--
-- LU factors hold the diagonal, whose rounding is as large as a rate of loss of 1e-16 times the fastest jump rate. That
-- would be all of a mean time of 1e11. The generator's difference form has no diagonal, so residuals from it are right,
-- and the factors serve only to precondition: they are wrong in one direction for each rare passage, and a Krylov
-- method needs one step to mend each.
local core = require "skoop.core"
local dense = require "skoop.values.dense"

-- Steps of the Krylov method before it starts again from a new residual; also the most of those starts.
local MOST_STEPS = 12

---@class skoop.Resolvent
---@field fill number the entries of its factors
---@field private generator skoop.SparseGenerator minus the matrix
---@field private factors userdata
---@field private is_complex boolean whether that is the real form, of twice the size, of a complex one
---@private
local Resolvent = {}
Resolvent.__index = Resolvent

---The generator with the shift as a loss, and with the rows of the fixed nodes replaced by those of minus the identity.
---@param generator skoop.SparseGenerator
---@param shift number
---@param free? skoop.Array
---@return skoop.SparseGenerator
local function restricted(generator, shift, free)
  local entries, mass = generator.entries, generator.mass
  local loss = generator.loss + shift * mass
  if not free then return { entries = entries, loss = loss, mass = mass } end
  local is_kept = core.take_rows(dense.column(free), entries:slice(nil, 1))
  return { entries = dense.where(entries, is_kept), loss = loss * free + (1 - free),
    mass = mass * free }
end

---L - i frequency, as a real generator on the real parts followed by the imaginary parts.
---@param generator skoop.SparseGenerator
---@param frequency number
---@return skoop.SparseGenerator
local function real_form(generator, frequency)
  local size, turning = #generator.loss, frequency * generator.mass
  local re, im = dense.column(core.range(size)), dense.column(core.range(size) + size)
  return {
    entries = core.concat({
      generator.entries, generator.entries + core.to_array({ size, size, 0 }, "offsets"),
      core.concat({ re, im, dense.column(turning) }, 2), core.concat({ im, re, dense.column(-turning) }, 2),
    }, 1),
    loss = core.concat({ generator.loss - turning, generator.loss + turning }, 1),
  }
end

---@param generator skoop.SparseGenerator
---@param shift skoop.Complex
---@param free? skoop.Array 0 at the nodes whose row is to be u = b, and 1 elsewhere
---@return skoop.Resolvent? # nil if the matrix is singular
function Resolvent.new(generator, shift, free)
  generator = restricted(generator, shift.re, free)
  if shift.im ~= 0 then generator = real_form(generator, shift.im) end
  local factors, fill = core.sparse_factor(generator)
  if not factors then return nil end
  return setmetatable({ generator = generator, factors = factors, fill = fill, is_complex = shift.im ~= 0 }, Resolvent)
end

---Frees the factors at once, for `local resolvent <close> = ...`.
function Resolvent:__close()
  local _ <close> = self.factors
end

---The inverse of the factors, times b + L u.
---@param b skoop.Array|number
---@param u skoop.Array
---@param is_transposed? boolean
---@return skoop.Array
function Resolvent:correction(b, u, is_transposed)
  local image = core.sparse_apply(self.generator, u:reshape(1, #u), is_transposed)[1]
  return core.sparse_divide(self.factors, b + image, is_transposed)
end

---What to add to a solution, by the generalised conjugate residual method (Eisenstat, Elman and Schultz, 1983).
---@param residual skoop.Array times the inverse of the factors
---@param is_transposed? boolean
---@return skoop.Array
function Resolvent:improvement(residual, is_transposed)
  local change, steps, images = 0 * residual, {}, {}
  local enough = math.sqrt(dense.epsilon) * residual:norm()
  while #steps < MOST_STEPS and residual:norm() > enough do
    local step, image = residual, -self:correction(0, residual, is_transposed)
    for k, earlier in ipairs(images) do
      local part = (earlier * image):sum()
      step, image = step - part * steps[k], image - part * earlier
    end
    local size = image:norm()
    if size == 0 then break end
    step, image = step / size, image / size
    local length = (image * residual):sum()
    change, residual = change + length * step, residual - length * image
    steps[#steps + 1], images[#images + 1] = step, image
  end
  return change
end

---@param b skoop.Array real
---@param is_transposed? boolean
---@return skoop.Array u
---@return number rounding
function Resolvent:solve_real(b, is_transposed)
  local u, last = core.sparse_divide(self.factors, b, is_transposed), math.huge
  if u:norm() == 0 then return u, 0 end
  for _ = 1, MOST_STEPS do
    local change = self:improvement(self:correction(b, u, is_transposed), is_transposed)
    u = u + change
    local share = change:norm() / u:norm()
    if core.find_nonfinite(u) then return u, math.huge end
    -- The rounding of n entries adds up to the root of n units, and changes that have stopped falling are rounding too.
    local floor = math.sqrt(#u) * dense.epsilon
    if share <= floor or share > last / 2 and share < 1e-3 then return u, math.max(share, floor) end
    last = share
  end
  return u, last
end

---Solves with the matrix as it stands: b is not multiplied by the mass, and holds the values at the fixed nodes.
---@param b skoop.Array a real or complex number for each node
---@param is_transposed? boolean without conjugation
---@return skoop.Array u
---@return number rounding about the error of u, as a share of its norm
function Resolvent:solve(b, is_transposed)
  if self.is_complex then
    -- The transpose of the real form is that of the adjoint.
    local sign = is_transposed and -1 or 1
    local parts, rounding = self:solve_real(core.concat({ b.re, sign * b.im }, 1), is_transposed)
    parts = parts:reshape(2, #b)
    return core.join_parts(parts[1], sign * parts[2]), rounding
  end
  local re, rounding = self:solve_real(b.re, is_transposed)
  if not b.is_complex then return re, rounding end
  local im, more = self:solve_real(b.im, is_transposed)
  return core.join_parts(re, im), math.max(rounding, more)
end

return Resolvent
