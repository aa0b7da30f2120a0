"""Truncated singular value decompositions, by rank or by tolerance."""

from sketchd_algorithms.low_rank.driver import METHODS, LowRank, low_rank, warm_up

__all__ = ["METHODS", "LowRank", "low_rank", "warm_up"]
