"""Well-conditioned bases of a stored matrix's columns, on which most families build.

Start with `column_space`, which gives an orthonormal basis. Ordinary data needs only
`column_scaling` and `tall_spectrum`. Otherwise `rank` picks the independent columns, `elimination`
sets them apart exactly, and `dependencies` accounts for the others. `subspace_distortion` measures
a sketch on that basis, and `lewis_weights` gives the basis that suits an ℓp norm.
`normal_equations` whitens plainly independent columns from their summary alone.
"""
