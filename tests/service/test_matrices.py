import io
import json
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis.extra import numpy as arrays

from tests.stack import assert_problem, eventually, is_gone, to_bytes

SMALL = np.array([[1.0, 2.0], [3.0, 4.5], [0.0, -6.0]])
COORDINATES = b"%%MatrixMarket matrix coordinate "


def npz(**members):
    buffer = io.BytesIO()
    np.savez(buffer, **members)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "body",
    [
        to_bytes(np.asfortranarray(SMALL)),
        to_bytes(SMALL.astype(">f8")),
        npz(anything=SMALL),
        json.dumps(SMALL.tolist()).encode(),
        b"1,2\n3,4.5\n0,-6\n",
        b"%%MatrixMarket matrix array real general\n3 2\n1\n3\n0\n2\n4.5\n-6\n",
    ],
    ids=["fortran", "big-endian", "npz", "json", "csv", "mtx"],
)
def test_the_same_content_gets_the_same_id_in_any_format(api, body):
    assert api.upload(body) == api.upload(SMALL) != api.upload(SMALL + 1)
    np.testing.assert_array_equal(api.download(api.upload(body)), SMALL)


def test_a_multipart_upload_is_named_after_its_file(api):
    reply = api.post("/v1/matrices", files={"file": ("pairs.csv", b"x,y\n1,2\n3,4\n")})
    assert reply.status_code == 201
    expected = {"name": "pairs.csv", "shape": [2, 2], "columns": ["x", "y"], "sparse": False}
    assert reply.json().items() >= expected.items()
    assert api.get(reply.headers["location"]).json() == reply.json()


def test_a_multipart_upload_needs_the_field_file(api):
    reply = api.post("/v1/matrices", files={"data": ("pairs.csv", b"1,2\n")})
    assert_problem(reply, 422, "invalid_parameter", "'file'")


@pytest.mark.parametrize(
    ("sent", "stored"),
    [
        ("f2", "f4"),
        ("f4", "f4"),
        ("c8", "c8"),
        ("c16", "c16"),
        ("i1", "f8"),
        ("u8", "f8"),
        ("?", "f8"),
    ],
)
@pytest.mark.parametrize("layout", [np.asarray, sp.coo_array])
def test_every_number_type_is_stored_as_floating_point(api, sent, stored, layout):
    if (sent, layout) == ("f2", sp.coo_array):
        sent = "f4"  # SciPy has no sparse float16.
    read = api.download(api.upload(layout(np.eye(3, 2, dtype=sent))))
    assert read.dtype == stored
    np.testing.assert_array_equal(sp.csr_array(read).toarray(), np.eye(3, 2))


@settings(max_examples=20)
@given(
    arrays.arrays(
        "f8",
        arrays.array_shapes(min_dims=2, max_dims=2),
        elements={"allow_nan": False, "allow_infinity": False},
    )
)
def test_any_finite_matrix_comes_back_exactly(stack, A):
    text = "\n".join(",".join(map(repr, row)) for row in A.tolist()).encode()
    for body in (to_bytes(A), json.dumps(A.tolist()).encode(), text):
        np.testing.assert_array_equal(stack.api.download(stack.api.upload(body)), A)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (COORDINATES + b"integer general\n1 1 1\n1 1 2147483648\n", [[2147483648]]),
        (COORDINATES + b"real symmetric\n2 2 2\n1 1 1\n2 1 3\n", [[1, 3], [3, 0]]),
        (COORDINATES + b"real general\n1 2 2\n1 1 1.5D+03\n1 2 2 ", [[1500, 2]]),
        (b"[[[1, 2], 3]]", [[1 + 2j, 3]]),
        (b"[1, 2]", [[1], [2]]),
        (to_bytes(sp.coo_array((np.int8([100, 100]), ([0, 0], [0, 0])))), [[200]]),
    ],
    ids=["past int32", "symmetric", "fortran exponent", "complex json", "vector", "duplicates"],
)
def test_awkward_files_are_read_right(api, body, expected):
    np.testing.assert_array_equal(sp.csr_array(api.download(api.upload(body))).toarray(), expected)


def test_rounding_large_integers_is_reported(api):
    reply = api.post("/v1/matrices", content=to_bytes(np.array([[2**60 + 1]])))
    assert "rounded" in reply.json()["warnings"][0]


BAD_FILES = {
    "empty": (b"", "empty"),
    "no rows": (to_bytes(np.zeros((0, 3))), "empty"),
    "three axes": (to_bytes(np.zeros((2, 2, 2))), "two dimensions"),
    "text array": (to_bytes(np.array([["a"]])), "not a number"),
    "pickled npy": (to_bytes(np.array([[{}]])), "pickled"),
    "pickle": (pickle.dumps(SMALL), "known formats"),
    "short npy": (to_bytes(SMALL)[:-1], "truncated"),
    "short npz": (to_bytes(sp.csr_array(SMALL))[:-30], "zip"),
    "two arrays": (npz(a=SMALL, b=SMALL), "a, b"),
    "wild index": (npz(format="csr", shape=(1, 2), data=[1.0], indices=[9], indptr=[0, 1]), "< 2"),
    "short mtx": (COORDINATES + b"real general\n2 2 3\n1 1 1\n", "runcated"),
    "short triangle": (b"%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n", "truncated"),
    "oblong triangle": (COORDINATES + b"real symmetric\n2 3 0\n", "square"),
    "both triangles": (COORDINATES + b"real symmetric\n2 2 2\n2 1 3\n1 2 3\n", "mirror image"),
    "decimal comma in mtx": (COORDINATES + b"real general\n1 1 1\n1 1 1,5\n", "Line 3"),
    "fraction as integer": (COORDINATES + b"integer general\n1 1 1\n1 1 2.7\n", "not an integer"),
    "complex as real": (COORDINATES + b"real general\n1 1 1\n1 1 1 2\n", "4 fields"),
    "index from 0": (COORDINATES + b"real general\n1 1 1\n0 1 1\n", "counting from 1"),
    "ragged json": (b"[[1, 2], [3]]", "Row 1"),
    "text in json": (b'[[1, "2"]]', "row 0, column 1"),
    "ragged csv": (b"1,2\n3,4\n5\n", "ine 3"),
    "word in csv": (b"1,2\n3,four\n5,6\n", "ine 2, column 2"),
}


@pytest.mark.parametrize(("body", "phrase"), BAD_FILES.values(), ids=BAD_FILES)
def test_a_bad_file_is_refused_with_its_cause(api, body, phrase):
    assert_problem(api.post("/v1/matrices", content=body), 422, "unreadable_file", phrase)


@pytest.mark.parametrize("bad", [np.nan, -np.inf, complex(0, np.nan)])
@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, sp.csc_array])
def test_an_entry_that_is_not_finite_is_refused_with_its_place(api, bad, layout):
    A = np.ones((70_000, 3), type(bad))
    A[69_000, 2] = bad
    reply = api.post("/v1/matrices", content=to_bytes(layout(A)))
    assert_problem(reply, 422, "invalid_input", "row 69000, column 2")


def test_an_unknown_option_is_refused(api):
    reply = api.post("/v1/matrices?heder=true", content=b"1,2\n")
    assert_problem(reply, 422, "invalid_parameter", "heder")


@pytest.mark.parametrize(
    "layouts", [(np.asarray, np.float32), (sp.csr_array, sp.csc_array), (sp.csr_array, np.asarray)]
)
def test_a_stack_holds_its_parts_rows_and_outlives_them(api, rng, layouts):
    blocks = [rng.integers(0, 3, (rows, 4)).astype(float) for rows in (5, 2)]
    parts = [api.upload(layout(block)) for layout, block in zip(layouts, blocks, strict=True)]
    stacked = api.post("/v1/matrices/stack", json={"parts": [*parts, parts[0]]}).json()
    for part in parts:
        assert api.delete(f"/v1/matrices/{part}").status_code == 204
        assert_problem(api.get(f"/v1/matrices/{part}"), 404, "not_found", part)
    read = sp.csr_array(api.download(stacked["id"])).toarray()
    np.testing.assert_array_equal(read, np.vstack([*blocks, blocks[0]]))


@pytest.mark.parametrize(("other", "phrase"), [(b"1,2,3\n", "has 3"), (b"y,x\n1,2\n", "'y'")])
def test_parts_with_other_columns_do_not_stack(api, other, phrase):
    parts = [api.upload(b"x,y\n1,2\n"), api.upload(other)]
    reply = api.post("/v1/matrices/stack", json={"parts": parts})
    assert_problem(reply, 422, "invalid_input", phrase)


def test_matrices_are_listed_newest_first_in_pages(api, rng):
    ids = [api.upload(rng.random((1, 1))) for _ in range(4)]
    first = api.get("/v1/matrices?limit=2").json()
    second = api.get("/v1/matrices", params={"limit": 2, "cursor": first["next_cursor"]}).json()
    assert [item["id"] for item in first["items"] + second["items"]] == ids[::-1]


def test_an_upload_works_after_its_reader_was_killed(stack, api):
    readers = stack.processes("reader")
    stack.kill("reader")
    eventually(lambda: all(map(is_gone, readers)))
    np.testing.assert_array_equal(api.download(api.upload(SMALL)), SMALL)
