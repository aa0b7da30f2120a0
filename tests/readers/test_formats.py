import io
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from sketchd_api.readers.storing import store_matrix
from sketchd_core.array_encoding import npy_header
from sketchd_core.errors import Problem
from sketchd_core.storage.blobs import BlobStore

A = np.array([[1.5, 0], [0.125, -4], [0, 6e-9]])
FRAME = pd.DataFrame(A, index=["a", "b", "c"], columns=["x", "y"])
MTX = "%%MatrixMarket matrix coordinate real general\n3 2 4\n1 1 1.5\n2 1 .125\n2 2 -4\n3 2 6e-9\n"


def saved(write, *args, **keywords):
    buffer = io.BytesIO()
    write(buffer, *args, **keywords)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def zipped(name, content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


LABELLED = {
    "csv": saved(FRAME.to_csv),
    "xlsx": saved(FRAME.to_excel),
    "parquet": saved(FRAME.to_parquet),
    "arrow": saved(FRAME.to_feather),
    "frame": saved(np.savez, values=A, columns=["x", "y"], row_labels=["a", "b", "c"]),
}
FILES = LABELLED | {
    "npy": saved(np.save, A),
    "sparse npz": saved(sp.save_npz, sp.csr_array(A)),
    "mat": saved(scipy.io.savemat, {"A": A, "n": 3, "note": "text"}),
    "compressed mat": saved(scipy.io.savemat, {"A": A}, do_compression=True),
    "struct mat": saved(scipy.io.savemat, {"Problem": {"name": "x", "A": sp.csc_array(A)}}),
    "mtx": MTX.encode(),
    "utf-16 mtx": MTX.replace("\n", "\r").encode("utf-16"),
    "svmlight": b"0 1:1.5\n-4 qid:3 1:.125 # note\n6e-9\n",
    "json": str(A.tolist()).encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_matrix(read, name):
    parsed = read(FILES[name])
    np.testing.assert_array_equal(sp.csr_array(parsed.values).toarray(), A)
    if name in LABELLED:
        assert (parsed.columns, parsed.row_labels.tolist()) == (["x", "y"], ["a", "b", "c"])
    second = sp.csr_array(read(FILES[name], columns="-1").values)
    np.testing.assert_array_equal(second.toarray(), A[:, 1:])


@pytest.mark.parametrize("dtype", ["f4", "c8", "c16", "i2", "?"])
def test_matlab_classes_are_kept(read, dtype):
    B = (np.arange(6).reshape(2, 3) * (1 + 2j if "c" in dtype else 1)).astype(dtype)
    values = read(saved(scipy.io.savemat, {"A": A, "B": B}), variable="B").values
    np.testing.assert_array_equal(values, B)
    assert values.itemsize == B.itemsize


def test_matrix_market_with_a_spoilt_banner_is_not_taken_for_a_table(read):
    with pytest.raises(Problem, match="first line"):
        read("\x1b[32m" + MTX.replace("general", "general\x1b[0m"))


def test_two_matrices_need_a_choice(read):
    with pytest.raises(Problem, match=r"A, B.*variable"):
        read(saved(scipy.io.savemat, {"A": A, "B": A}))


def test_a_workbook_is_searched_for_its_table(read):
    rows = [["Title"], [], [None, "x", 0.5, "y"], [None, 0.125, 1, "1,5"], [None, 3, 2, 4]]
    book = workbook(Cover=[["Hello"]], Data=rows, More=[[9]])
    parsed = read(book)
    assert parsed.values.tolist() == [[0.125, 1, 1.5], [3, 2, 4]]
    assert parsed.columns == ["x", "0.5", "y"]
    assert read(book, sheet="More").values.tolist() == [[9]]


def test_typed_columns_keep_float32_and_leave_text_out(read):
    frame = FRAME.astype("f4").assign(code=["1", "2", "3"], day=pd.Timestamp("2024-01-02"))
    parsed = read(saved(frame.reset_index(drop=True).to_parquet))
    assert (parsed.values.dtype, parsed.columns, parsed.row_labels) == ("f4", ["x", "y"], None)
    assert "'code', 'day'" in parsed.warnings[0]


HOLED = FRAME.replace(-4, np.nan)


@pytest.mark.parametrize(
    "content",
    [
        saved(HOLED.to_excel),
        saved(HOLED.to_parquet),
        saved(np.save, HOLED.values),
        saved(sp.save_npz, sp.csr_array(HOLED.values)),
        HOLED.to_json(orient="values"),
    ],
    ids=["xlsx", "parquet", "npy", "sparse", "json"],
)
def test_rows_with_holes_can_be_dropped_from_any_format(read, tmp_path, content):
    blobs, parsed = BlobStore(tmp_path), read(content, missing="drop")
    np.testing.assert_array_equal(sp.csr_array(parsed.values).toarray(), A[[0, 2]])
    (part,) = store_matrix(parsed, blobs, "blob").parts
    assert (part.file_rows, blobs.load(part.arrays["row_numbers"]).tolist()) == (3, [0, 2])


ZEROS = pd.DataFrame(np.zeros((900_000, 3)), columns=list("xyz"))
TOO_LARGE = {
    "mtx": (lambda: MTX.replace("3 2 4", "9999999999 2 4"), "MAX_DIMENSION"),
    "svmlight": (lambda: "1 99999999999:1\n", "MAX_DIMENSION"),
    "sparse": (lambda: saved(sp.save_npz, sp.coo_array((10**12, 1))), "MAX_DIMENSION"),
    "lying npz": (lambda: zipped("a.npy", npy_header((10**6, 10**6), "f8")), "truncated"),
    "npz": (lambda: zipped("a.npy", bytes(2**24 + 1)), "DECOMPRESSED"),
    "far cell": (lambda: workbook(A=[[1], *[[]] * 999, {"XFD": 1}]), "DECOMPRESSED"),
    "parquet": (lambda: saved(ZEROS.to_parquet), "DECOMPRESSED"),
    "arrow": (lambda: saved(ZEROS.to_feather), "DECOMPRESSED"),
    "mat": (lambda: saved(scipy.io.savemat, {"A": ZEROS.values}, do_compression=True), "DECOMP"),
}


@pytest.mark.parametrize(("make", "phrase"), TOO_LARGE.values(), ids=TOO_LARGE)
def test_a_file_that_claims_too_much_is_refused(read, make, phrase):
    with pytest.raises(Problem, match=phrase):
        read(make())


def test_a_pickle_inside_an_npz_is_not_opened(read):
    with pytest.raises(Problem, match="pickle"):
        read(saved(np.savez, values=A, columns=np.array(["x", None])))


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=30)
@given(edits=st.lists(st.tuples(st.floats(0, 0.999), st.integers(-1, 255)), min_size=1, max_size=3))
def test_a_damaged_file_gives_a_matrix_or_a_problem(read, name, edits):
    content = bytearray(FILES[name])
    for where, byte in edits:
        at = int(where * len(content))
        content[at : None if byte < 0 else at + 1] = b"" if byte < 0 else bytes([byte])
    with suppress(Problem):
        assert read(bytes(content)).values.ndim == 2
