"""What every request passes through, and the documents of the contract.

Start with `gate`, which applies `access` and `throttles` and records `metrics`. A route gets its
`caller`, reads `bodies` into `schemas`, and fails with `problems`. `openapi` describes it all.
"""
