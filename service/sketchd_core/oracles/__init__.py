"""What the API and the workers share about oracles.

`wire` turns queries and answers into bytes, and `guard` says which addresses may be called.
"""
