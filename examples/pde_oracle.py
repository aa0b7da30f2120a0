"""Learn the solution operator of a PDE, which can only be applied by solving the PDE.

    python examples/pde_oracle.py [URL]

With no URL it starts a private stack.
"""

import sys

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, splu

import sketchd
from sketchd_client import Client

# Convection and diffusion, −Δu + 30·∂u/∂x = f, on the unit square with u = 0 on its edge.
N = 60
h = 1 / (N + 1)
second = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(N, N)) / h**2
first = sp.diags_array([-1.0, 1.0], offsets=[-1, 1], shape=(N, N)) / (2 * h)
solver = splu(sp.kronsum(second + 30 * first, second, format="csc"))

solution_operator = LinearOperator(
    (N * N, N * N), matvec=solver.solve, rmatvec=lambda f: solver.solve(f, "T"), dtype=float
)

with Client(sys.argv[1]) if sys.argv[1:] else sketchd.local() as client:
    svd = client.low_rank(solution_operator, rank=30, max_products=120, progress=True)

print(f"{svd.products.total} solves, estimated relative error {svd.relative_error:.3f}")

# The factors now stand in for the solver.
x = np.linspace(h, 1 - h, N)
source = np.outer(np.sin(np.pi * x), x * (1 - x)).ravel()
exact, cheap = solver.solve(source), svd.u @ (svd.s * (svd.vh @ source))
print(f"error on a smooth source: {np.linalg.norm(cheap - exact) / np.linalg.norm(exact):.4f}")
