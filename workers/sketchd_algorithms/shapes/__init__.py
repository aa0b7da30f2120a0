"""Centres and subspaces: their sums of distances, and finding the best of each."""
