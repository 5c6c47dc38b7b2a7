-- Systems that several benchmarks share.
local sk = require "skoop"
local text = require "tests.sbml.text"

local models = {}

---A double well that drives further coordinates, of which the second acts back on it; and a state in the left well.
function models.driving_well(dim, sigma)
  local x0 = sk.zeros(dim)
  x0[1] = -1
  return sk.sde { dim = dim, params = { push = 0.02 }, diffusion = sigma, drift = function(x, p)
    local drift = { x[1] - x[1] ^ 3 + p.push - (x[2] and x[1] * x[2] ^ 2 or 0) }
    for i = 2, dim do drift[i] = -(1 + x[1] ^ 2) * x[i] + (i > 2 and math.sin(x[i - 1]) or 0) end
    return drift
  end }, x0
end

---Writes a ring of genes that repress each other as SBML, and returns the path.
function models.write_ring(genes)
  local model = { species = {}, parameters = { "k value=200", "K value=20" }, reactions = {} }
  for i = 1, genes do
    model.species[i] = ("P%d initialAmount=%d"):format(i, i == 1 and 100 or 10)
    model.reactions[2 * i - 1] = { ("make%d reversible=false"):format(i), to = { "P" .. i },
      law = ("(divide k (plus 1 (power (divide P%d K) 3)))"):format((i - 2) % genes + 1) }
    model.reactions[2 * i] = { ("lose%d reversible=false"):format(i), from = { "P" .. i }, law = "P" .. i }
  end
  local path = ("build/ring_%d.xml"):format(genes)
  local file <close> = assert(io.open(path, "w"))
  file:write(text(model))
  return path
end

return models
