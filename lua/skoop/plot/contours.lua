-- Level curves on a grid, by marching squares.
local pieces = require "skoop.plot.pieces"

local contours = {}

-- The corners of a cell, in order round it and back to the first.
local AROUND = { { 0, 0 }, { 1, 0 }, { 1, 1 }, { 0, 1 }, { 0, 0 } }

---Adds to a layer the segments on which `z` is 0 and `side` is positive, with a gap after each.
---@param layer skoop.PlotLayer
---@param xs number[]
---@param ys number[]
---@param z number[][] #ys x #xs; NaN outside the domain
---@param side number[][] likewise
function contours.add_zeros(layer, xs, ys, z, side)
  for j = 1, #ys - 1 do
    for i = 1, #xs - 1 do
      local x, y = {}, {}
      for k = 1, 4 do
        local i0, j0, i1, j1 = i + AROUND[k][1], j + AROUND[k][2], i + AROUND[k + 1][1], j + AROUND[k + 1][2]
        local from, to = z[j0][i0], z[j1][i1]
        local share = from / (from - to)
        if (from < 0) ~= (to < 0) and side[j0][i0] + share * (side[j1][i1] - side[j0][i0]) > 0 then
          x[#x + 1], y[#y + 1] = xs[i0] + share * (xs[i1] - xs[i0]), ys[j0] + share * (ys[j1] - ys[j0])
        end
      end
      if #x == 2 then pieces.add_segment(layer, x[1], y[1], x[2], y[2]) end
    end
  end
end

return contours
