"""The shape with the least sum of distances: `k_median` and `robust_subspace`.

Each solves on a coreset, and then measures on every row.
"""
