"""`low_rank` of a stored matrix, a block of vectors in each pass.

Start with `driver`, which chooses the method. `iteration` advances a `search_space` until the goal
is met: `block_krylov` or the `range_finder`. They see the input as a `scaled_matrix`.
"""
