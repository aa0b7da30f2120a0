"""Truncated singular value decompositions, by rank or by tolerance."""

from sketchd_algorithms.low_rank.driver import METHODS, low_rank, warm_up
from sketchd_algorithms.low_rank.result import LowRank

__all__ = ["METHODS", "LowRank", "low_rank", "warm_up"]
