"""The spec of `apply`."""

from typing import Literal, NamedTuple, TypeAlias

from pydantic import Field

from sketchd_core.column_matching import match_columns
from sketchd_core.operations.result_arrays import ROW_NAMES, ArraySpec, Variant
from sketchd_core.operations.spec import Operation, Params, Result, Submission, check_result_size
from sketchd_core.records import ModelRecord

# Stands for a centred `low_rank` of the built-in sample, which is run when it is asked for.
SAMPLE_JOB = "job_sample"

Meaning: TypeAlias = Literal["scores", "predictions", "labels", "distances", "coordinates"]


class ModelKind(NamedTuple):
    """The first of `arrays` runs over the model's columns along `axis`. The rest may be absent."""

    meaning: Meaning
    arrays: tuple[str, ...]
    axis: int
    real_only: bool = False


MODELS = {
    "pca": ModelKind("scores", ("components", "mean", "scale"), 1),
    "low_rank": ModelKind("scores", ("vh", "mean"), 1),
    "regression": ModelKind("predictions", ("coefficients",), 0),
    "k_median": ModelKind("labels", ("centers",), 1, real_only=True),
    "robust_subspace": ModelKind("distances", ("basis",), 0, real_only=True),
    "reduce": ModelKind("coordinates", ("basis",), 0, real_only=True),
}


class ApplyParams(Params):
    job: str = Field(
        min_length=1,
        max_length=200,
        json_schema_extra={"format": "job"},
        description="A finished pca, low_rank, regression, k_median, robust_subspace or reduce. "
        "Its columns are matched with the input's by name if both have names, and else by "
        "position.",
    )

    def models(self) -> dict[str, str]:
        return {"job": self.job}

    def admit(self, submission: Submission) -> None:
        model, matrix = submission.inputs["job"], submission.matrix
        assert isinstance(model, ModelRecord)
        if MODELS[model.operation].real_only:
            submission.need_real(model.operation)
        match_columns(model, matrix)
        size = 8 * matrix.shape[0] * model.shape[0]
        check_result_size(size, submission.settings, "Apply the model to fewer rows at a time.")


class ApplyResult(Result):
    """What a finished job's model gives for each new row."""

    ARRAYS = (
        ArraySpec(
            "values",
            ("rows",),
            "Each row's scores, prediction, label, distance or coordinates, as meaning says.",
            variants=(
                Variant(
                    ("rows", "components"),
                    "for scores and coordinates",
                    lambda values: values.get("meaning") != "predictions",
                ),
                Variant(("rows", "targets"), "for several targets"),
            ),
        ),
        *ROW_NAMES,
    )

    model: str = Field(description="The operation whose result was applied.")
    meaning: Meaning = Field(
        description="What the values are: scores for pca and low_rank, predictions for regression, "
        "labels for k_median, distances for robust_subspace, and coordinates for reduce."
    )
    matched_by: Literal["name", "position"] = Field(
        description="How the input's columns were matched with the model's."
    )


APPLY = Operation(
    name="apply",
    summary="Run a finished job's model on new rows.",
    params=ApplyParams,
    result=ApplyResult,
    example={"job": SAMPLE_JOB},
    sdk_class="Applied",
)
