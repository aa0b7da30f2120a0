"""Test matrices that more than one family uses."""

import numpy as np
import scipy.io
import scipy.sparse as sp

from tests import chance
from tests.data import public_file


def conditioned(rng, shape, condition):
    """Evenly spaced logarithms of singular values, which no scaling of the columns improves."""
    U, V = (np.linalg.qr(rng.standard_normal((size, shape[1])))[0] for size in shape)
    return U * np.geomspace(1, 1 / condition, shape[1]) @ V.T


def public_matrix(name):
    return sp.coo_array(scipy.io.mmread(public_file(f"matrices/{name}.mtx"))).tocsr()


def power_law(size, c, seed=0):
    """Sobczyk and Luisier's test matrix, U·diag(i⁻ᶜ)·Uᵀ."""
    U = np.linalg.qr(chance.generator(seed).standard_normal((size, size)))[0]
    return U * np.arange(1.0, size + 1) ** -c @ U.T
