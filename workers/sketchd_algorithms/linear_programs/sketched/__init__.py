"""Song and Yu's sketched central-path method for linear programs.

Start with `solver`. It takes a program to `equality_form`, then to an `augmented_program` with a
known start, and follows its `central_path` with the projection that `maintenance` keeps.
"""

from sketchd_algorithms.linear_programs.sketched.solver import solve_sketched

__all__ = ["solve_sketched"]
