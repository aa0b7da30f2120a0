"""Readers of linear programs.

Start with `formats`, which chooses `mps` or `scipy_form`. Each returns what `parsed` stores.
"""
