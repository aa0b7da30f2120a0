"""ℓp sensitivities: the largest share of ‖Ax‖ₚᵖ that each row can take.

Start with `driver`, which chooses `certified` or `estimate`. Proofs come from `duality`, with
witnesses from `interior_point` on a `blocked_basis`; `maximum` adds `screening`. The methods of
Padmanabhan, Woodruff and Zhang are `hashed`, `totals`, `recursive` and `embedding_maximum`, which
share a `subspace_embedding`.
"""

from sketchd_algorithms.sensitivities.driver import sensitivities
from sketchd_algorithms.sensitivities.maximum import certified_maximum
from sketchd_algorithms.sensitivities.results import Maximum, Sensitivities

__all__ = ["Maximum", "Sensitivities", "certified_maximum", "sensitivities"]
