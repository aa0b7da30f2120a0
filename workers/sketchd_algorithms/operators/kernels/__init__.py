"""Compiled products of a row block.

`skinny` multiplies by a few vectors. `dense_products` multiplies by many, and forms Gram matrices,
from `register_tiles`. Both are written in the vector instructions that `simd` adds to numba.
"""
