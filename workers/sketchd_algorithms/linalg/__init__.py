"""Linear algebra on arrays in memory.

Start with `arrays`, for the types and the steps that differ between dense and sparse. `norms` never
overflow, `exact_products` never cancel, `orthogonalization` builds orthonormal bases, and
`sampling` draws rows by importance.
"""
