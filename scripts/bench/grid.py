"""The rates of one system of scripts/bench/grid.lua by SciPy, which is told the domain, the grid and the shifts.

    grid.py NAME     prints the processor seconds, then the real and imaginary part of each leading rate

Each grid is about the coarsest that meets the system's tolerance. One dimension uses Chebyshev collocation, and two use
seventh-order upwind and eighth-order central differences with shift-invert Arnoldi.
"""
import math
import sys
import time

import numpy as np
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg


def collocation(drift, variance, lower, upper, n, reflects=True):
    t = np.cos(np.pi * np.arange(n + 1) / n)
    x = lower + (upper - lower) * (t + 1) / 2
    c = np.r_[2, np.ones(n - 1), 2] * (-1) ** np.arange(n + 1)
    d = np.outer(c, 1 / c) / (x[:, None] - x + np.eye(n + 1))
    d -= np.diag(d.sum(1))
    generator, mass = drift(x)[:, None] * d + (variance(x) / 2)[:, None] * (d @ d), np.eye(n + 1)
    if reflects:
        generator[[0, n]], mass[[0, n]] = d[[0, n]], 0
    rates = scipy.linalg.eigvals(generator, mass)
    return rates[np.isfinite(rates) & (rates.real < 1)]


def stencil(offsets, order, n, h):
    offsets = np.array(offsets)
    moments = np.eye(len(offsets))[order] * math.factorial(order)
    weights = np.linalg.solve(np.vander(offsets, increasing=True).T, moments)
    return sp.diags(weights / h ** order, offsets, (n, n))


def differences(drift, variances, box, shape, inside, shifts):
    axes = [np.linspace(*ends, n) for ends, n in zip(box, shape)]
    x, y = (a.ravel() for a in np.meshgrid(*axes, indexing="ij"))
    generator = 0
    for i, (b, n) in enumerate(zip(drift(x, y), shape)):
        def along(offsets, order):
            line = stencil(offsets, order, n, axes[i][1] - axes[i][0])
            return sp.kron(sp.eye(shape[0]), line) if i else sp.kron(line, sp.eye(shape[1]))
        generator = (generator + sp.diags(np.maximum(b, 0)) @ along(range(-3, 5), 1)
                     + sp.diags(np.minimum(b, 0)) @ along(range(-4, 4), 1))
        if variances[i]:
            generator = generator + variances[i] / 2 * along(range(-4, 5), 2)
    kept = inside(x, y)
    generator = generator.tocsr()[kept][:, kept].tocsc()
    return np.concatenate([nearest_rates(generator, shift, count) for shift, count in shifts])


def nearest_rates(generator, shift, count):
    """SuperLU's symmetric mode is faster here than the default that eigs would take."""
    shifted = (generator - shift * sp.eye(generator.shape[0])).tocsc()
    factors = scipy.sparse.linalg.splu(shifted, "MMD_AT_PLUS_A", 1e-3, options={"SymmetricMode": True})
    inverse = scipy.sparse.linalg.LinearOperator(shifted.shape, factors.solve, dtype=shifted.dtype)
    return shift + 1 / scipy.sparse.linalg.eigs(inverse, count, tol=1e-9, return_eigenvectors=False)


def well(x):
    return x - x ** 3


def constant(value):
    return lambda x: value + 0 * x


def mueller_brown(x, y):
    potential = fx = fy = 0
    for height, a, b, c, u, v in [(-200, -1, 0, -10, 1, 0), (-100, -1, 0, -10, 0, 0.5),
                                  (-170, -6.5, 11, -6.5, -0.5, 1.5), (15, 0.7, 0.6, 0.7, -1, 1)]:
        u, v = x - u, y - v
        e = height * np.exp(a * u * u + b * u * v + c * v * v)
        potential, fx, fy = potential + e, fx - e * (2 * a * u + b * v), fy - e * (b * u + 2 * c * v)
    return fx, fy, potential


def tanh_map():
    x, weights = np.polynomial.legendre.leggauss(70)
    kernel = np.exp(-(3.5 * x - np.tanh(7 * x[:, None]) - 0.05) ** 2 / 0.32) / math.sqrt(0.32 * math.pi)
    return np.log(scipy.linalg.eigvals(kernel * 3.5 * weights) + 1e-300 + 0j)


CASES = {
    "ou": lambda: collocation(lambda x: -x, constant(0.25), -2.6, 2.6, 40),
    "double_well": lambda: collocation(well, constant(0.49), -2.6, 2.6, 60),
    "cold_well": lambda: collocation(well, constant(0.04), -1.7, 1.7, 130),
    "wright_fisher": lambda: collocation(lambda x: 1 - 3 * x, lambda x: x * (1 - x), 0, 1, 12, False),
    "logistic_growth": lambda: collocation(lambda y: 0.875 - np.exp(y), constant(0.25), -6, 1.8, 60),
    "tanh_map": tanh_map,
    "van_der_pol": lambda: differences(
        lambda x, v: (v, 0.3 * (1 - x * x) * v - x), (0, 0.01), [(-3.2, 3.2), (-3.5, 3.5)], (90, 90),
        lambda x, v: (x / 3.2) ** 2 + (v / 3.5) ** 2 < 1.05, [(1j, 1), (2j, 1), (3j, 1)]),
    "kramers": lambda: differences(
        lambda x, v: (v, well(x) - 0.5 * v), (0, 0.1), [(-2.1, 2.1), (-2.3, 2.3)], (90, 64),
        lambda x, v: v * v / 2 + (x * x - 1) ** 2 / 4 < 2.7, [(0.1, 2), (-0.4 + 1.25j, 2)]),
    "mueller_brown": lambda: differences(
        lambda x, y: mueller_brown(x, y)[:2], (20, 20), [(-2, 1.4), (-0.6, 2.4)], (120, 120),
        lambda x, y: mueller_brown(x, y)[2] < 120, [(1.0, 3)]),
}

start = time.process_time()
found = CASES[sys.argv[1]]()
print(time.process_time() - start)
for rate in sorted(found, key=lambda rate: -rate.real)[:8]:
    print(rate.real, rate.imag)
