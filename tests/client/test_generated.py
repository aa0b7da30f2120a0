import dataclasses
import inspect
import pickle
import tomllib
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from pydantic import Field

import sketchd_client
from clients.python.generate_sdk import HEADER, PACKAGE, generate
from sketchd_client import Client, results
from sketchd_core.operations import OPERATIONS
from sketchd_core.operations.low_rank import LOW_RANK, LowRankParams, LowRankResult, Method


def test_the_generated_files_are_up_to_date():
    for path, text in generate(OPERATIONS.values()).items():
        assert text.startswith(HEADER)
        assert path.read_text("utf-8") == text, f"{path.name} is stale: run `make sdk`"


def test_a_scalar_that_is_added_later_does_not_break_the_constructor():
    class Grown(LowRankResult):
        notes: list[str] = Field(["none"], description="Added later.")

    grown, module = dataclasses.replace(LOW_RANK, result=Grown, sdk_class="Grown"), {}
    source = generate([grown])[PACKAGE / "results.py"]
    exec(source.replace(', operation="low_rank"', ""), module)
    released = dict.fromkeys(inspect.signature(results.LowRank).parameters)
    assert module["Grown"](**released).notes == ["none"]


def test_a_name_cannot_be_a_matrix_in_one_operation_and_a_number_in_another():
    class Clashing(LowRankParams):
        prior: float = Field(0, description="No matrix.")

    with pytest.raises(ValueError, match="prior names a matrix"):
        generate([LOW_RANK, dataclasses.replace(LOW_RANK, name="clash", params=Clashing)])


def test_help_gives_choices_defaults_and_shapes():
    method = inspect.signature(Client.low_rank).parameters["method"]
    assert (method.annotation, method.default) == (Method | None, None)
    text = " ".join(Client.low_rank.__doc__.split())
    assert all(choice in text for choice in get_args(Method))
    assert "Default 'auto'." in text
    assert "u: [rows × components]" in text
    assert "Present when center is true." in results.LowRank.__doc__


def test_a_result_tolerates_an_older_and_a_newer_service():
    found = results.LowRank.parse({"s": np.ones(2), "rank": 2, "from_the_future": 1})
    assert (found.rank, found.converged, found.mean) == (2, None, None)


def test_a_result_keeps_its_methods_through_a_pickle():
    found = results.LinearProgram.parse({"x": np.array([3.0]), "outcome": "optimal"})
    found = pickle.loads(pickle.dumps(found))
    assert (found.success, found.variables) == (True, {0: 3.0})


def test_the_sdk_has_the_version_of_the_project():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert sketchd_client.__version__ == project["version"]
