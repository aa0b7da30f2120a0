"""Truncated singular value decompositions, by rank or by tolerance. Start with `driver`.

There are two engines, since the two kinds of input have different costs:

- `stored` saves passes over the data, by multiplying a block of vectors in each. It runs `krylov`
  and `randomized` on a stored matrix, and `auto` picks `krylov`, the Gram matrix or LAPACK.
- `oracle` saves products, by choosing each vector from the answers so far. It runs every method on
  an oracle. It also runs `adaptive`, `adaptive_covariance`, `generalized` and `nystrom` on a stored
  matrix, since those are defined one product at a time.

Both stop by the rule in `stopping`, and answer with the types in `results`. `hidden_values` finds
out when huge entries or an offset have hidden part of an answer.
"""

from sketchd_algorithms.low_rank.driver import METHODS, low_rank, warm_up
from sketchd_algorithms.low_rank.results import LowRank

__all__ = ["METHODS", "LowRank", "low_rank", "warm_up"]
