"""Compiled products of a row block with a few vectors.

Start with `skinny`. It is written in the vector instructions that `simd` adds to numba.
"""
