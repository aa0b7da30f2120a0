"""ℓp sensitivities: the largest share of ‖Ax‖ₚᵖ that each row can take."""

from sketchd_algorithms.sensitivities.driver import sensitivities
from sketchd_algorithms.sensitivities.maximum import certified_maximum
from sketchd_algorithms.sensitivities.results import Maximum, Sensitivities

__all__ = ["Maximum", "Sensitivities", "certified_maximum", "sensitivities"]
