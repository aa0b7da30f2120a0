"""Sums of distances to shapes: sets of centres, and subspaces.

`centers` and `subspaces` give their costs and hard trial shapes, from the distances in
`nearest_centers` and `subspace_projection`. `local_search` places centres with `weiszfeld`'s steps,
`rough_clustering` says which rows matter for that, and `polishing` improves them on all rows.
`recentering` and `scaled_distances` keep offsets and huge values from costing digits. `scale_gaps`
and `subspace_lifting` do that for subspaces. `reduction`, `coresets` and `shape_fitting` build on
these.
"""
