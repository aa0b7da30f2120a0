import numpy as np
import pandas as pd
import pytest


def csv(A):
    return pd.DataFrame(A).add_prefix("x").to_csv(index=False)


def with_totals(A):
    return np.vstack([A, np.nansum(A, axis=0)])


def about_totals(parsed):
    return [warning for warning in parsed.warnings if "read as data" in warning]


TOTALLED = {
    "two rows": lambda rng: with_totals(rng.uniform(1, 9, (2, 2))),
    "one column": lambda rng: with_totals(rng.integers(1, 9, (5, 1))),
    "rounded": lambda rng: with_totals(rng.standard_normal((300, 6))).round(2),
    "wide": lambda rng: with_totals(rng.random((4, 50))),
    "huge": lambda rng: with_totals(1e200 * rng.random((9, 2))),
    "beside ids": lambda rng: np.c_[np.arange(10), with_totals(rng.random((9, 2)))],
}


@pytest.mark.parametrize("make", TOTALLED.values(), ids=TOTALLED)
def test_a_row_of_sums_is_kept_with_a_warning(read, rng, make):
    A = make(rng)
    parsed = read(csv(A))
    np.testing.assert_array_equal(parsed.values, A)
    [warning] = about_totals(parsed)
    assert "skip_footer=1" in warning
    assert not about_totals(read(csv(A), skip_footer=1))


@pytest.mark.parametrize(
    "A",
    [[1, 2, 3], np.zeros((9, 3)), np.eye(9), [[1, 0], [0, 1], [1, 1]], [5, -5, 2, -2, 0]],
    ids=["counting", "zeros", "identity", "binary", "centred"],
)
def test_a_coincidence_is_no_total(read, A):
    assert not about_totals(read(csv(A)))


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_ordinary_tables_give_no_warning(read, rng, scale):
    for _ in range(10):
        assert not about_totals(read(csv(scale * rng.standard_normal((12, 3)))))


def test_holes_above_the_totals_count_as_nothing(read):
    assert about_totals(read("x,y\n1,2\nnan,4\n5,7\n6,13\n", missing="drop"))


def test_a_labelled_row_is_reported_unless_it_was_dropped(read):
    table = "who,x,y\nAl,1,2\nBo,3,4\nMean,2,"
    assert "'Mean'" in about_totals(read(table + "3\n"))[0]
    assert not about_totals(read(table + "\n", missing="drop"))


def test_the_remedy_allows_for_notes_below_the_totals(read):
    table = "x,y\n1,2\n3,4\n4,6\nSource: the lab\n"
    assert "skip_footer=2" in about_totals(read(table))[0]
    assert read(table, skip_footer=2).values.tolist() == [[1, 2], [3, 4]]


def test_no_option_is_suggested_that_the_format_lacks(read):
    frame = pd.DataFrame({"x": [1, 3, 4], "y": np.float16([2, 4, 6])})
    assert "remove it" in about_totals(read(frame.to_parquet()))[0]
