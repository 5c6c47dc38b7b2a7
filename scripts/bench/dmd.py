"""DMD in NumPy, of the matrices X and Y in an .npz file. Prints wall seconds, and a figure to check the result by.

dmd.py plain FILE      scaling, svd, projection and eig; the figure is the greatest modulus of an eigenvalue
dmd.py refined FILE    the same, then one SVD a pair (a conjugate takes its mirror's); the figure is the least residual
"""
import sys
import time

import numpy as np


def decompose(x, y):
    norms = np.linalg.norm(x, axis=0)
    u, s, vh = np.linalg.svd(x / norms, full_matrices=False)
    b = (y / norms) @ vh.T / s
    return u, b, np.linalg.eig(u.T @ b)[0]


def plain(x, y):
    return abs(decompose(x, y)[2]).max()


def refined(x, y):
    u, b, values = decompose(x, y)
    return min(np.linalg.svd(b - value * u, full_matrices=False)[1][-1] for value in values if value.imag >= 0)


work, repeats = {"plain": (plain, 4), "refined": (refined, 1)}[sys.argv[1]]
data = np.load(sys.argv[2])
matrices, seconds = (data["X"], data["Y"]), []
for _ in range(repeats):
    start = time.perf_counter()
    figure = work(*matrices)
    seconds.append(time.perf_counter() - start)
print(min(seconds), repr(float(figure)))
