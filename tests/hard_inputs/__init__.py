"""Every operation on fill values, offsets and mixed units: each run is right, or says it is not.

`runs.py` numbers the cases, `hard_matrices.py` draws their inputs, and `in_process.py` runs them as
a worker does. `judges/` compares each result with `exact_arithmetic.py` and `lp_optima.py`, which
share no code with the product. `verdicts.py` says what counts as wrong.
"""
