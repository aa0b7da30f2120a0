"""Results speak of the rows of the user's file, even after some were dropped."""

import numpy as np
import pytest

from sketchd_client import JobFailed

TABLE = b",x\nant,1\nbee,\ncat,2\ndog,\neel,9\n"


@pytest.fixture
def matrix(client):
    return client.upload(TABLE, missing="drop")


def test_scores_and_choices_name_the_files_rows(client, api, matrix):
    found = client.leverage(matrix)
    assert (found.top_rows, found.top_labels) == ([4, 2, 0], ["eel", "cat", "ant"])
    assert (found.row_numbers.tolist(), found.row_labels.tolist()) == (
        [0, 2, 4],
        ["ant", "cat", "eel"],
    )
    highest = client.max_sensitivity(matrix, 1)
    assert (highest.row, highest.label) == (4, "eel")
    assert client.coreset(matrix, "regression", size=3).indices.tolist() == [0, 2, 4]
    assert client.row_norms(client.stack([[[5]], matrix, matrix])).top_rows[:3] == [5, 10, 0]
    preview = {
        "columns": ["x"],
        "row_numbers": [0, 2, 4],
        "row_labels": ["ant", "cat", "eel"],
        "rows": [[1], [2], [9]],
    }
    assert api.get(f"/v1/matrices/{matrix.id}/preview").json() == preview


def test_parameters_name_the_files_rows_too(client, matrix):
    assert client.distances(matrix, [(2, 4)]).distances == pytest.approx([7])
    assert client.sensitivities(matrix, 1, rows=[4]).sensitivities == pytest.approx(
        [0.75], rel=0.01
    )
    with pytest.raises(JobFailed, match="Row 3"):
        client.distances(matrix, [(2, 3)])


def test_a_target_is_matched_to_the_rows_that_were_kept(client, matrix):
    for target in (
        [3, 0, 6, 0, 27],
        [3, 6, 27],
        client.upload(np.array([3, np.nan, 6, 0, 27]), missing="drop"),
    ):
        assert client.regression(matrix, target).coefficients == pytest.approx([3])
    with pytest.raises(JobFailed, match="Row 0"):
        client.regression(
            matrix, client.upload(np.array([np.nan, np.nan, 6, 0, 27]), missing="drop")
        )
