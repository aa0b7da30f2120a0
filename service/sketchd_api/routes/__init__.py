"""A router for each resource.

A route parses its request, calls one function of `resources`, and returns. Start with `jobs`.
"""
