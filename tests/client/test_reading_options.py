import numpy as np
import pandas as pd
import pytest

from sketchd_client import RequestRefused
from sketchd_client.reading_options import ReadingOptions
from sketchd_core.operations import OPERATIONS

pytestmark = pytest.mark.filterwarnings("ignore:Filled")

PREPARED = {"categorical": "one_hot", "missing": "mean", "missing_values": [-9999, "n.a."]}
HOUSES = pd.DataFrame(
    {"area": [50, -9999, 70, 90, 70], "town": list("bacba"), "price": [1.0, 2, 4, 6, 2]}
)


def test_a_frame_and_its_csv_are_one_matrix(client):
    matrix = client.upload(HOUSES, **PREPARED)
    assert matrix.id == client.upload(HOUSES.to_csv(index=False).encode(), **PREPARED).id
    assert matrix.preparation == {
        "levels": {"town": ["a", "b", "c"]},
        "fill": pytest.approx({"area": 70, "town=b": 0.4, "town=c": 0.2, "price": 3}),
        "missing_values": ["-9999", "n.a."],
    }


def test_an_id_depends_on_the_preparation_only_if_there_is_one(client):
    A = np.eye(3)
    plain = client.upload(A)
    assert plain.preparation is None
    assert plain.id == "mat_eb3ada83b1f9e4633fce89392c299d7c"  # As 0.1.0 named it.
    assert client.upload(A, categorical="one_hot").id == plain.id
    ids = {client.upload(A, **options).id for options in ({"missing": "mean"}, PREPARED)}
    assert len(ids - {plain.id}) == 2


def test_a_method_reads_its_input_with_options_and_new_rows_like_its_result(client):
    with pytest.warns(UserWarning, match="Filled 1 missing value"):
        svd = client.low_rank(HOUSES, rank=1, **PREPARED)
    assert svd.vh.shape == (1, 4)
    new = pd.DataFrame({"price": [5], "town": ["c"], "area": ["n.a."]})
    assert client.download(client.upload(new, like=svd)).tolist() == [[70, 0, 1, 5]]
    with pytest.raises(RequestRefused, match="'d' is a level"):
        client.upload(new.assign(town="d"), like=svd)
    with pytest.raises(TypeError, match=r"on the service already.*missing"):
        client.submit("low_rank", svd.ref("vh"), rank=1, missing="mean")


def test_a_stack_keeps_a_preparation_and_refuses_other_levels(client):
    first = client.upload(HOUSES, **PREPARED)
    assert client.stack([first, HOUSES[:2]], like=first).preparation == first.preparation
    # The indicators have the same names, and another level is the one without any.
    other = client.upload(HOUSES.replace({"town": {"a": "A"}}), **PREPARED)
    with pytest.raises(RequestRefused, match=r"levels of 'town'.*'A', 'a'"):
        client.stack([first, other])
    with pytest.warns(UserWarning, match="different means for holes, as in 'price'"):
        both = client.stack([first, HOUSES.assign(price=5)], **PREPARED)
    assert both.preparation["fill"]["price"] == pytest.approx(4)


def test_no_parameter_has_the_name_of_a_reading_option():
    for operation in OPERATIONS.values():
        assert not operation.params.model_fields.keys() & ReadingOptions.__annotations__.keys()
