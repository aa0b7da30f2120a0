"""Song and Yu's sketched central-path method for linear programs."""

from sketchd_algorithms.linear_programs.sketched.solver import solve_sketched

__all__ = ["solve_sketched"]
