"""Weighted subsets of rows that keep a cost.

There is a module for each objective. `sizing` grows any of them until its distortion is low enough.
"""
