"""The few lines that join each operation's spec to its mathematics, in modules named alike."""

from collections.abc import Callable
from typing import Any

from sketchd_worker.child.job_context import Answer, JobContext
from sketchd_worker.child.operations.coreset import run_coreset
from sketchd_worker.child.operations.linear_program import run_linear_program
from sketchd_worker.child.operations.low_rank import run_low_rank
from sketchd_worker.child.operations.product import run_product
from sketchd_worker.child.operations.regression import run_column_regression, run_regression
from sketchd_worker.child.operations.row_geometry import run_distances, run_leverage, run_row_norms
from sketchd_worker.child.operations.sensitivities import (
    run_lewis_weights,
    run_max_sensitivity,
    run_sensitivities,
    run_total_sensitivity,
)
from sketchd_worker.child.operations.shapes import run_k_median, run_reduce, run_robust_subspace
from sketchd_worker.child.operations.sketch import run_sketch

RUNNERS: dict[str, Callable[[JobContext, Any], Answer]] = {
    "sketch": run_sketch,
    "low_rank": run_low_rank,
    "row_norms": run_row_norms,
    "distances": run_distances,
    "leverage": run_leverage,
    "product": run_product,
    "regression": run_regression,
    "lewis_weights": run_lewis_weights,
    "sensitivities": run_sensitivities,
    "total_sensitivity": run_total_sensitivity,
    "max_sensitivity": run_max_sensitivity,
    "column_regression": run_column_regression,
    "reduce": run_reduce,
    "coreset": run_coreset,
    "k_median": run_k_median,
    "robust_subspace": run_robust_subspace,
    "linear_program": run_linear_program,
}
