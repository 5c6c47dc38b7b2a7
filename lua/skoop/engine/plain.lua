-- A callback that cannot be traced, as a function that tapes call: straight from C, with no Lua of ours between.
local bytecode = require "skoop.engine.bytecode"
local core = require "skoop.core"
local errors = require "skoop.values.errors"
local writes = require "skoop.engine.writes"

local plain = {}

---Whether f can neither keep nor change an argument, so that one list may serve many calls.
---@param f function
---@param place? integer
---@return boolean
local function only_reads(f, place)
  local use = place and bytecode.use_of_argument(f, place) or "nothing"
  return use == "nothing" or use == "index"
end

---@param kernel skoop.Kernel
---@param read fun(result: any, extra: any): number[] checks any result but a plain list of the right numbers
---@return userdata external
function plain.external(kernel, read)
  local f, role, params = kernel.f, kernel.role, kernel.params
  local order = role.order
  return core.callback {
    f = order and f or function(x, w, t) return role.call(f, x, w, params, t) end,
    order = order or "xwt", params = params, dim = role.dim, noises = role.noises,
    shares_x = order and only_reads(f, (order:find "x")), shares_w = order and only_reads(f, (order:find "w")),
    results = kernel.size, columns = kernel.columns, is_complex = kernel.is_complex, read = read,
    on_write = writes.matter(f, role) and function(x, w, t)
      if not writes.matter(f, role) then return end
      local ok, where = errors.try(writes.locate, x, function(spy) role.call(f, spy, w, params, t) end)
      writes.warn(f, role, ok and where or nil)
    end or nil,
  }
end

return plain
