"""Weighted subsets of rows that keep a cost: a module for each objective."""
