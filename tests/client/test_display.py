"""What a result looks like, as text and in a notebook."""

import asyncio
import pickle

import numpy as np
import pandas as pd
import pytest

from sketchd_client import AsyncClient, Client, results

MARKUP = "<script>x</script>"


def rows_of(result):
    return {cells[0]: cells[1:] for cells in map(str.split, repr(result).splitlines()) if cells}


def test_coefficients_and_their_errors_are_shown_by_name(client, rng):
    frame = pd.DataFrame(rng.standard_normal((30, 3)), columns=["area", "rooms", "price"])
    fit = client.regression(frame, "price", intercept=True)
    shown = np.array([rows_of(fit)[term] for term in ("intercept", "area", "rooms")], float)
    np.testing.assert_allclose(shown.T, [fit.coefficients, fit.standard_errors], rtol=1e-6)


def test_variance_loadings_and_costs_are_shown_by_name(client, rng):
    frame = pd.DataFrame(rng.standard_normal((30, 3)), columns=["area", "rooms", "price"])
    found, costs = client.pca(frame, rank=2), client.column_regression(frame, 2)
    shown = [*rows_of(found)["1"], *rows_of(found)["rooms"], *rows_of(costs)["rooms"]]
    variance = [found.explained_variance[1], found.explained_variance_ratio[1]]
    expected = [*variance, *found.components[:, 1], found.mean[1], costs.costs[1]]
    assert list(map(float, shown)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_the_top_rows_have_their_own_scores_when_others_were_dropped(client):
    matrix = client.upload(b"name,x,y\nann,1,\nbob,1,1\ncy,3,4\ndi,2,0\n", missing="drop")
    shown = rows_of(client.row_norms(matrix))
    assert (shown["2"], shown["3"]) == (["(cy)", "25"], ["(di)", "4"])


def test_a_huge_result_is_shown_briefly():
    n = 10**9
    arrays = {"x": np.broadcast_to(1.0, n), "names": np.broadcast_to("a\nb" * 99, n)}
    document = {"job_id": "job_1", "warnings": ["w" * 9999] * 99, "params": {}, "scalars": {}}
    found = results.LinearProgram.parse({**document, "arrays": arrays})
    assert "999,999,990 more" in repr(found)
    assert len(repr(found)) < 4000
    assert len(found._repr_html_()) < 5000


def test_a_notebook_gets_the_table_and_while_it_can_the_plot(stack):
    with Client(stack.url) as client:
        found = client.linprog([1], [[-1]], [-2], names=[MARKUP], row_names=["floor"])
        whole, unpickled = found._repr_html_(), pickle.loads(pickle.dumps(found))._repr_html_()
        deleted = client.linprog([2])
        client.delete(deleted.job_id)
        assert "<img" not in deleted._repr_html_()
    assert "data:image/svg+xml" in whole
    assert "<script>" not in whole
    assert unpickled == found._repr_html_()
    assert "<img" not in unpickled
    assert "<th>&lt;script&gt;x&lt;/script&gt;</th>" in unpickled
    assert "<th>floor</th>" in unpickled


def test_an_asynchronous_clients_result_has_its_plot_too(stack):
    async def shown():
        async with AsyncClient(stack.url) as client:
            found = await client.linprog([1], [[-1]], [-2])
            return found, found._repr_html_()

    found, while_open = asyncio.run(shown())
    assert "<img" in while_open
    assert "<img" not in found._repr_html_()
