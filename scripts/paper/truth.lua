-- Rates of the noisy nonlinear systems, from discretisations of their generators made outside this project.
local z = require("skoop").complex

return {
  -- sigma = 0.5: finite differences on the Schroedinger form, extrapolated
  pitchfork = { -0.84325026, -2.18590833, -3.81547678, -5.68742350 },
  -- eps = 0.05: Chebyshev collocation in the radius, for each angular mode
  stuart_landau = {
    z(-0.00505018, 0.49994738), z(-0.02018405, 0.99958024), z(-0.04535235, 1.49859006), z(-0.08047551, 1.99667982),
    z(-0.12544702, 2.49356853),
  },
  -- eps = 0.005: Galerkin projection on Fourier and Hermite functions, in polar coordinates
  van_der_pol = {
    z(-0.000642648, 0.994108832), z(-0.002570444, 1.988220403), z(-0.005782941, 2.982337448),
    z(-0.010279397, 3.976462687), z(-0.296379661, 0),
  },
  -- sigma = 0.05: Galerkin projection on Hermite polynomials of the logarithms
  lotka_volterra = { z(-0.02728848, 0.84953361), z(-0.04933802, 0), z(-0.0611016, 1.6882080) },
}
