"""Well-conditioned bases of a stored matrix's columns, on which most families build.

Start with `column_space`, which decides the rank and gives an orthonormal basis. `column_scaling`
prepares its input. `lewis_weights` gives the basis, and the row weights, that suit an ℓp norm.
"""
