"""`low_rank` of a stored matrix, a block of vectors in each pass.

Start with `driver`, which chooses the method by a `cost_model`. `gram` factors through the
`gram_eigenpairs` of the shorter side. Otherwise `iteration` advances a `search_space` until the
goal is met: `block_krylov` or the `range_finder`. They see the input as a `scaled_matrix`.
"""
