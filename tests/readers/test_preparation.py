"""one_hot, missing=mean, missing_values, transpose and like, against pandas."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.template import Template
from sketchd_client.reading_options import ReadingOptions
from sketchd_client.uploading import encode
from sketchd_core.errors import Problem

PREPARED = {"categorical": "one_hot", "missing": "mean", "missing_values": "-9999,n.a."}
HOUSES = "area,town,price\n50,b,1\nn.a.,a,2\n70,c,-9999\n90,b,6\n"


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def as_sent(frame):
    return b"".join(encode(frame, with_text=True).chunks())


def as_array(values):
    if sp.issparse(values):
        return saved(lambda file: sp.save_npz(file, values))
    return saved(lambda file: np.save(file, values))


def template(parsed):
    return Template(parsed.columns, parsed.preparation)


FORMS = {
    "csv": lambda frame: frame.to_csv(index=False),
    "european": lambda frame: frame.to_csv(index=False, sep=";", decimal=","),
    "xlsx": lambda frame: saved(lambda file: frame.to_excel(file, index=False)),
    "parquet": lambda frame: saved(frame.to_parquet),
    "dictionary": lambda frame: saved(frame.astype({"town": "category"}).to_feather),
    "frame": as_sent,
    "categorical": lambda frame: as_sent(frame.astype({"town": "category"})),
    "objects": lambda frame: as_sent(frame.astype(object)),
}


@pytest.mark.parametrize("missing", ["mean", "drop"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_gives_the_matrix_that_pandas_makes(read, form, missing):
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(
        {
            "area": rng.normal(size=30).round(2),
            "town": rng.choice(["York", "bath", "Åre", "none"], 30),
            "price": rng.normal(size=30).round(2),
        }
    )
    frame.loc[[2, 5], "area"], frame.loc[7, "price"] = [np.nan, -9999], -9999
    frame.loc[[2, 9], "town"] = ["Aach", None]
    expected = frame.replace(-9999, np.nan)
    expected = expected.dropna() if missing == "drop" else expected
    towns = pd.get_dummies(expected[["town"]], prefix_sep="=", drop_first=True, dtype=float)
    towns[expected.town.isna()] = np.nan
    expected = pd.concat([expected.area, towns, expected.price], axis=1)

    parsed = read(FORMS[form](frame), **PREPARED | {"missing": missing})

    assert parsed.columns == list(expected.columns)
    np.testing.assert_allclose(parsed.values, expected.fillna(expected.mean()), rtol=1e-13)
    if missing == "mean":
        assert parsed.fill == pytest.approx(expected.mean().to_dict())
        np.testing.assert_array_equal(parsed.filled, np.argwhere(expected.isna()))
        assert f"Filled {len(parsed.filled)} missing values" in parsed.warnings[-1]


@pytest.mark.parametrize("form", ["csv", "parquet", "frame"])
def test_a_word_for_a_hole_does_not_make_numbers_into_levels(read, form):
    frame = pd.DataFrame({"x": ["n.a.", "n.a.", "n.a.", "1", "3"], "y": [1.0, 2, 3, 4, 5]})
    assert read(FORMS[form](frame), **PREPARED).values[:, 0].tolist() == [2, 2, 2, 1, 3]


def test_a_first_row_of_holes_is_not_a_header(read):
    assert read("n.a.,n.a.\n1,2\n3,6\n", **PREPARED).values.tolist() == [[2, 4], [1, 2], [3, 6]]


@pytest.mark.parametrize("form", ["parquet", "frame"])
def test_numbers_that_are_declared_categorical_are_levels_in_their_order(read, form):
    frame = pd.DataFrame({"size": pd.Categorical([10, 2, 9, 2])})
    parsed = read(FORMS[form](frame), categorical="one_hot")
    assert (parsed.columns, parsed.values.dtype) == (["size=9", "size=10"], np.float64)
    new = read(as_sent(pd.DataFrame({"size": [9.0, 2.0]})), template(parsed))
    assert new.values.tolist() == [[1, 0], [0, 0]]


def test_a_categorical_first_column_is_not_taken_for_labels(read):
    frame = pd.DataFrame({"town": pd.Categorical(["a", "b"]), "x": [1, 2]})
    assert read(as_sent(frame), categorical="one_hot").columns == ["town=b", "x"]


def test_columns_without_names_are_named_by_number(read):
    for content in (json.dumps([[1, "b"], [None, "a"], [3, "b"]]), "1,b\n,a\n3,b\n"):
        parsed = read(content, **PREPARED)
        assert (parsed.columns, parsed.values.tolist()) == (["0", "1=b"], [[1, 1], [2, 0], [3, 1]])


@pytest.mark.parametrize("mark", ",;\t")
def test_a_table_may_be_all_text(read, mark):
    parsed = read("cap,smell\nflat,foul\nbell,none\nflat,none\n".replace(",", mark), **PREPARED)
    assert parsed.columns == ["cap=flat", "smell=none"]
    assert parsed.values.tolist() == [[1, 0], [0, 1], [1, 1]]


def test_labels_dates_free_text_and_constants_do_not_become_indicators(read):
    rows = [f"r{i},2024-01-0{1 + i % 2},note {i // 2}{i % 2},same,,{i}" for i in range(30)]
    content = "\n".join(["id,day,note,kind,empty,x", *rows])
    parsed = read(content, **PREPARED)
    assert (parsed.columns, parsed.row_labels[1]) == (["x"], "r1")
    said = " ".join(parsed.warnings)
    assert "'note', whose 30 levels are too many" in said
    assert "only one level: 'kind'" in said
    assert "'day', 'empty'" in said
    assert read(content, **PREPARED, columns="note,x").values.shape == (30, 30)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("x,c\n1,a\n2,\n3,b\n", {"categorical": "one_hot"}, r"Line 3, column 2 \('c'\) is missing"),
        ("c=b,c\n1,a\n2,b\n", PREPARED, "several columns would be named 'c=b'"),
        ("x,c,c\n1,a,u\n2,b,v\n", PREPARED, "several columns would be named 'c'"),
        ("x,y\n1,2\n-9999.0,3\n", {"missing_values": "-9999"}, "Line 3, column 1 .* is missing"),
        ("x,y\n1,\ninf,3\n", PREPARED, "Line 3, column 1 .* is inf"),
        ("[[1, null], [2, null]]", PREPARED, "only holes, and so have no mean: '1'"),
        ("[[[1, 2]], [null]]", PREPARED, "needs real numbers"),
        (as_array(sp.eye_array(2).tocsr()), {"missing_values": "0"}, "sparse"),
    ],
    ids=range(8),
)
def test_what_cannot_be_prepared_is_refused_by_name(read, content, options, message):
    with pytest.raises(Problem, match=message):
        read(content, **options)


@pytest.mark.parametrize("date", ["{}/02/2024", "{} Feb 2024", "{}-FEB-24", "March {}, 2024"])
def test_dates_are_not_levels(read, date):
    content = f'x,day\n1,"{date.format(3)}"\n2,"{date.format(14)}"\n'
    assert read(content, **PREPARED).columns == ["x"]


@pytest.mark.parametrize("twin", ["Café", "café.", "cafe\u0301", "ｃａｆé"])
def test_levels_that_look_alike_get_a_warning(read, twin):
    [warning] = read(f"x,place\n1,café\n2,{twin}\n3,bar\n", **PREPARED).warnings
    assert "were read as different levels" in warning


def test_holes_in_a_column_that_is_left_out_drop_no_rows(read):
    content = "x,town,remark\n1,a,checked\n2,b,\n3,c,\n"
    parsed = read(content, categorical="one_hot", missing="drop")
    assert parsed.values.tolist() == [[1, 0, 0], [2, 1, 0], [3, 0, 1]]


def test_a_named_column_of_holes_is_left_out(read):
    parsed = read("x,y\n1,-9999\n2,-9999\n", **PREPARED)
    assert (parsed.columns, parsed.warnings) == (["x"], ["Left out for holding only holes: 'y'."])


@pytest.mark.parametrize("form", [np.asarray, sp.csc_array])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int32])
@pytest.mark.parametrize("transpose", [False, True])
def test_an_array_has_its_fill_value_replaced(read, form, dtype, transpose):
    marker = -9999 if dtype is np.int32 else np.float32(1e20)
    values = np.array([[0, 4, marker], [marker, 0, 1], [3, 2, 0]]).astype(dtype)
    content = as_array(form(values.T if transpose else values))
    parsed = read(content, missing="mean", missing_values="-9999,1e20", transpose=transpose)
    assert sp.issparse(parsed.values) == (form is sp.csc_array)
    assert parsed.values.dtype == (np.float32 if dtype is np.float32 else np.float64)
    assert sp.csr_array(parsed.values).toarray().tolist() == [[0, 4, 0.5], [1.5, 0, 1], [3, 2, 0]]
    assert parsed.fill == pytest.approx({"0": 1.5, "1": 2, "2": 0.5}, rel=1e-15)
    assert parsed.filled.tolist() == [[0, 2], [1, 0]]


def test_a_constant_column_stays_constant_and_a_huge_one_finite(read):
    values = np.tile([1e9 + 0.1, 1.5e308], (1001, 1))
    values[3] = np.nan
    filled = read(as_array(values), missing="mean").values[3]
    assert filled[0] == 1e9 + 0.1
    assert filled[1] == pytest.approx(1.5e308)


def test_transposing_swaps_the_names_and_comes_before_holes(read):
    content = "gene,s1,s2,s3\ng1,1,,3\ng2,4,5,6\n"
    parsed = read(content, transpose=True, missing="drop")
    assert (parsed.columns, parsed.row_labels.tolist()) == (["g1", "g2"], ["s1", "s3"])
    assert parsed.values.tolist() == [[1, 4], [3, 6]]
    with pytest.raises(Problem, match=r"Line 2, column 3 \('s2'\)"):
        read(content, transpose=True)
    with pytest.raises(ValueError, match="transpose cannot go with one_hot"):
        ReadOptions(transpose=True, categorical="one_hot")


@pytest.mark.parametrize("form", ["csv", "parquet", "frame"])
def test_like_uses_the_levels_and_means_of_another_matrix(read, form):
    first = read(HOUSES, **PREPARED)
    frame = pd.DataFrame({"town": ["c", None], "price": [-9999, 4], "area": None, "age": 1})
    parsed = read(FORMS[form](frame), template(first))
    assert (parsed.columns, parsed.preparation) == (first.columns, first.preparation)
    assert parsed.values.tolist() == [[70, 0, 1, 3], [70, 0.5, 0.25, 4]]
    assert "Left out for not being in mat_1: 'age'." in parsed.warnings
    with pytest.raises(Problem, match=r"\('town'\): 'd' is a level that mat_1 has not seen"):
        read(FORMS[form](frame.assign(town=["a", "d"])), template(first))
    with pytest.raises(Problem, match="needs columns that are not here: 'town'"):
        read(FORMS[form](frame.drop(columns="town")), template(first))


@pytest.mark.parametrize("header", ["", "y,a,b\n"])
def test_like_a_model_takes_rows_with_or_without_the_target(read, header):
    first = read(header + "1,10,100\n3,30,300\n", missing="mean")
    model = Template(first.columns and first.columns[1:], first.preparation, [0], is_model=True)
    assert read("[[null, null]]", model).values.tolist() == [[20, 200]]
    assert read("7,,9\n", model).values.tolist() == [[7, 20, 9]]
    with pytest.raises(Problem, match="has no mean for it"):
        read("[[null]]", model)


def test_the_sdk_knows_every_reading_option():
    assert set(ReadingOptions.__annotations__) == set(ReadOptions.model_fields) - {"name"}
