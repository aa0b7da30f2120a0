"""What a spec declares reaches the user, and a runner is held to it."""

import dataclasses
import re
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from sketchd.run_command import app
from sketchd_api.plots.drawing import draw
from sketchd_api.plots.subject import Subject
from sketchd_core.operations import OPERATIONS
from sketchd_core.operations.result_arrays import ArraySpec
from sketchd_core.operations.spec import Params, Result
from sketchd_worker.child.job_context import Answer
from sketchd_worker.child.operations import find_runners, product


def choices(schema):
    return [choice for kind in schema.get("anyOf", [schema]) for choice in kind.get("enum", [])]


@pytest.mark.parametrize("name", OPERATIONS)
def test_everything_has_a_description_which_explains_each_choice(name):
    operation = OPERATIONS[name]
    assert operation.result.__doc__
    assert [key for key, field in operation.scalars.items() if not field.description] == []
    assert not operation.scalars.keys() & operation.arrays.keys()
    for key, schema in operation.params.model_json_schema()["properties"].items():
        assert key not in ("data", "options", "seed", "cache", "timeout", "progress")
        words = re.findall(r"\w+", schema["description"])
        if (name, key) != ("linear_program", "kind"):  # It refers the reader to sketch.
            assert [choice for choice in choices(schema) if choice not in words] == [], key


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_commands_help_has_each_array_and_scalar(name):
    text = " ".join(CliRunner().invoke(app, [name, "--help"]).output.split())
    for key, array in OPERATIONS[name].arrays.items():
        assert f"{key}.npy: {array.description}" in text
    for key, field in OPERATIONS[name].scalars.items():
        assert f"{key}: {field.description}" in text


def test_the_listing_and_the_reference_give_the_axes(api):
    listed = {item["name"]: item for item in api.get("/v1/operations").json()["items"]}
    assert list(listed)[:2] == ["sketch", "low_rank"]
    coefficients, norms = listed["regression"]["arrays"][:2]
    assert (coefficients["axes"], coefficients["when"]) == (["terms"], None)
    assert coefficients["variants"][0]["axes"] == ["terms", "targets"]
    assert norms["when"] == "for several targets"
    schemas = api.get("/openapi.json").json()["components"]["schemas"]
    u = schemas["LowRankResult"]["properties"]["arrays"]["properties"]["u"]
    assert u["$ref"] == "#/components/schemas/ArrayInfo"
    assert "rows × components" in u["description"]
    assert "rows × components" in schemas["LowRankRequest"]["description"]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"v": None}, "does not declare"),
        ({"s": None}, "returned no s"),
        ({"s": (2, 1)}, "spec says components"),
        ({"vh": (4, 2)}, "spec says components × columns"),
    ],
)
def test_arrays_that_differ_from_the_spec_are_caught(change, complaint):
    shapes = {"u": (9, 2), "s": (2,), "vh": (2, 4), "mean": None}
    OPERATIONS["low_rank"].check_arrays(shapes, {})
    with pytest.raises(TypeError, match=complaint):
        OPERATIONS["low_rank"].check_arrays(shapes | change, {})


def test_the_axes_of_an_array_can_depend_on_the_result():
    sketch, ray = OPERATIONS["sketch"].arrays["sketch"], OPERATIONS["linear_program"].arrays["ray"]
    assert sketch.axes_in({"params": {"side": "rows"}}, 2) == ("size", "columns")
    assert sketch.axes_in({"params": {"side": "columns"}}, 2) == ("rows", "size")
    assert ray.axes_in({"outcome": "infeasible"}, 1) == ("constraints",)
    assert ray.axes_in({"outcome": "unbounded"}, 1) == ("variables",)


def novelty(*arrays):
    result = type("NoveltyResult", (Result,), {"ARRAYS": arrays, "__module__": __name__})
    return dataclasses.replace(OPERATIONS["product"], name="novelty", result=result)


def test_a_runner_is_found_by_name_and_held_to_its_spec(monkeypatch):
    with pytest.raises(RuntimeError, match="needs one function named run_novelty"):
        find_runners([novelty()])
    answer = Answer(Result(), {"x": np.ones(3)})
    monkeypatch.setattr(product, "run_novelty", lambda job, params: answer, raising=False)
    declared = novelty(ArraySpec("x", ("rows",), "Ones."))
    assert find_runners([declared])["novelty"](None, Params()) is answer
    with pytest.raises(TypeError, match="does not declare"):
        find_runners([novelty()])["novelty"](None, Params())


@pytest.mark.parametrize(
    ("axes", "values", "words"),
    [
        (("rows",), [1.0, 9.0, 2.0], "row 1"),
        (("rows",), [1.0, -9.0, 2.0], "−8"),
        (("columns",), [1.0, -2.0], "Values by column"),
        (("components",), [3j, 1], "modulus of the values"),
        (("rows", "components"), [[1, 2], [3, 4]], "components"),
    ],
)
def test_an_operation_with_no_chart_is_drawn_by_its_axes(monkeypatch, axes, values, words):
    absent = ArraySpec("absent", ("rows",), "Nothing.", when="never")
    monkeypatch.setitem(OPERATIONS, "novelty", novelty(absent, ArraySpec("values", axes, "Some.")))
    result = SimpleNamespace(values={}, arrays={"values": values})
    subject = Subject("novelty", result, None, SimpleNamespace(load=np.array))
    assert words in draw(subject, "svg").decode()
