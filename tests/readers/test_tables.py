import gzip
import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sketchd_core.errors import Problem
from tests.data import public_file, public_names

CLEAN = "é,y\n1.5,-2\n1234.25,4\n"
VALUES = [[1.5, -2], [1234.25, 4]]
SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "cr": CLEAN.replace("\n", "\r"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "end of file mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": "  é     y\n  1.5   -2\n1234.25\t4 \n",
    "padded": '"é" , "y"\n1.5 , -2\n1234.25\u00a0, 4\n',
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "decimal comma": "é;y\n1,5;-2\n1234,25;4\n",
    "decimal comma and spaces": "é y\n1,5 -2\n1234,25 4\n",
    "german": "é;y\n1,5;-2\n1.234,25;4\n",
    "french": "é;y\n1,5;−2\n1\u202f234,25;4\n",
    "swiss": "é;y\n1.5;-2\n1'234.25;4\n",
    "accounts": 'é,y\n$1.50,(2)\n"$1,234.25",4\n',
    "fortran": "é y\n1.5D0 -.2d+1\n1.23425+003 4\n",
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "comments": "# made, by hand\né,y\n1.5,-2\n# 7,8\n\n1234.25,4\n",
    "savetxt": "# é y\n1.5 -2\n1234.25 4\n",
    "titles": "Report for 2024\n\nSecond draft,\n" + CLEAN + ",\nSource: the lab\n",
    "units": "é,y\nkg,[m/s]\n1.5,-2\n1234.25,4\n",
    "one unit": "é,y\n,kg\n1.5,-2\n1234.25,4\n",
    "dashes": CLEAN.replace("y\n", "y\n-,-\n"),
    "units and dashes": CLEAN.replace("y\n", "y\nmmHg,bpm\n===,===\n"),
    "one long rule": "é y\n-------\n1.5 -2\n1234.25 4\n",
    "underlined title": "Report\n======\n" + CLEAN,
    "markdown": "| é | y |\n|:--|--:|\n| 1.5 | -2 |\n| 1234.25 | 4 |\n",
    "full width": "é,y\n１．５,－２\n１２３４.２５,4\n",
    "fenced": f"```csv\n{CLEAN}```\n",
    "stray byte": "# naïve ".encode() + b"\xff\n" + CLEAN.encode(),
    "nul in text": "é,y,t\n1.5,-2,a\0b\n1234.25,4,c\n",
    "pandas": ",é,y\n0,1.5,-2\n1,1234.25,4\n",
    "text and dates": "é,town,y,day\n1.5,Rome,-2,2024-01-02\n1234.25,Oslo,4,01/02/2024\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_table_is_the_same_however_it_was_saved(read, content):
    parsed = read(content)
    assert (parsed.values.tolist(), parsed.columns, parsed.row_labels) == (VALUES, ["é", "y"], None)


@pytest.mark.parametrize(
    ("content", "options", "values", "names"),
    [
        ("id,400,410\na,1,2\nb,3,4\n", {}, [[1, 2], [3, 4]], ["400", "410"]),
        ("1 12:30 5\n2 12:31 6\n", {}, [[1, 5], [2, 6]], None),
        ("x\n1 234,5\n", {"thousands": "space"}, [[1234.5]], ["x"]),
        ("1,a,2\n3,b,4\n", {}, [[1, 2], [3, 4]], None),
        ("land,2019,2020\nPeru,1,2\nChad,3,4\n", {}, [[1, 2], [3, 4]], ["2019", "2020"]),
        ("２０１９,２０２０\n１,２\n", {}, [[1, 2]], ["２０１９", "２０２０"]),
        ("１;２\n５;７\n", {}, [[1, 2], [5, 7]], None),
        ("0,1,2\n.5,1.5,2.5\n", {}, [[0.5, 1.5, 2.5]], ["0", "1", "2"]),
        ("0,1,2\n3,4,5\n", {}, [[0, 1, 2], [3, 4, 5]], None),
        (",0,1\n0,5,6\n1,7,8\n", {}, [[5, 6], [7, 8]], ["0", "1"]),
        ("7,9\n1,2\n", {"header": True}, [[1, 2]], ["7", "9"]),
        ("x\n1\n\n2\n", {}, [[1], [2]], ["x"]),
        ("x\n1,5\n2\n", {"decimal": ","}, [[1.5], [2]], ["x"]),
        ("x;y\n1,234;5\n", {"thousands": ","}, [[1234, 5]], ["x", "y"]),
        ("x;y\n1,234;5\n", {"decimal": ","}, [[1.234, 5]], ["x", "y"]),
        ("x,y,z\n1,2,3\n4,no,6\n", {"columns": "z,0"}, [[3, 1], [6, 4]], ["z", "x"]),
        ("9,9\nx,y\n1,2\n9,9\n", {"skip_rows": 1, "skip_footer": 1}, [[1, 2]], ["x", "y"]),
        ("x,y\n50%,TRUE\n", {}, [[0.5, 1]], ["x", "y"]),
        ("ż,y\n1,2\n".encode("cp1250"), {"encoding": "cp1250"}, [[1, 2]], ["ż", "y"]),
        ("1,2\t3\n", {"delimiter": "tab"}, [[1.2, 3]], None),
    ],
)
def test_headers_and_options(read, content, options, values, names):
    parsed = read(content, **options)
    assert (parsed.values.tolist(), parsed.columns) == (values, names)


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        (",x,y\na,1,2\nb,3,4\n", ["a", "b"]),
        ('"","x","y"\n"1",1,2\n"2",3,4\n', ["1", "2"]),
        ('"x" "y"\n"a b" 1 2\n"c" 3 4\n', ["a b", "c"]),
        ("x,y\n1,1,2\n2,3,4\n", ["1", "2"]),
        ("who,x,y\nAl,1,2\nBo,3,4\n", ["Al", "Bo"]),
    ],
)
def test_row_labels_are_kept_apart_from_the_data(read, content, labels):
    parsed = read(content)
    assert (parsed.values.tolist(), parsed.columns) == ([[1, 2], [3, 4]], ["x", "y"])
    assert parsed.row_labels.tolist() == labels


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        ("x,y\n1,2\n\n3,oops\n5,6\n", "Line 4, column 2 .*oops"),
        ("1,oops\n3,4\n5,6\n", "Line 1, column 2"),
        ("x,y\n1,2\n3,\n", "Line 3, column 2 .*missing=drop"),
        ("x,y\n1,2\n#N/A,4\n", "Line 3, column 1"),
        ("x,y\n\n1,2\n3,inf\n".encode("utf-16"), "Line 4, column 2"),
        ("x,y\n1,2\n3,4,5\n6,7\n8,9\n", "Line 3 has 3 fields"),
        ("1\n2,3\n4,5\n", "Line 1 has 1 fields"),
        ("1,2\n3,4\nx,y\n5,6\n", "Line 3, column 1"),
        ("x;y\n1,234;5\n", "ambiguous.*decimal"),
        ("x;y\n1.234;5\n", "ambiguous.*decimal"),
        ("x;y\n1,5;2.5\n", "Line 2, column 2"),
        ("x\n1,5\n2,5\n", "ambiguous"),
        ('x,y\n1,"a\n2,b\n', "quote"),
        ("x\n1 234,5\n2 345,5\n", "ambiguous"),
        ("x,y\nfoo,bar\n1,2\n3,4\n", "Line 2, column 1.*units"),
        ("who,x,y\nAl,-,-\nBo,1,2\n", "Line 2, column 2 .*missing"),
        ("x\n-\n1\n", "Line 2, column 1 .*missing"),
        ("x,y\n1,2\n10²,3\n4,5\n", "Line 3, column 1"),
        ("x\n1\n2\n3，4\n", "Line 4, column 1"),
        ("x,y1,23,4", "--data-binary"),
    ],
)
def test_a_fault_is_refused_with_its_place(read, content, phrase):
    with pytest.raises(Problem, match=phrase):
        read(content)


@pytest.mark.parametrize(
    ("last", "phrase"), [("1,x", "column 2"), ("1,nan", "column 2"), ("1", "has 1")]
)
def test_a_fault_beyond_the_sample_is_found(read, last, phrase):
    with pytest.raises(Problem, match=f"Line 3002.*{phrase}"):
        read("x,y\n" + "1,2\n" * 3000 + last)


def test_a_table_of_many_blocks_keeps_its_order(read):
    A = np.arange(300_000).reshape(-1, 3)
    np.testing.assert_array_equal(read(pd.DataFrame(A).to_csv()).values, A)


def test_dropping_rows_keeps_the_places_and_labels_of_the_rest(read):
    parsed = read(",x,y\na,1,\nb,3,4\n\nc,NA,6\nd,7,8\n", missing="drop")
    assert parsed.values.tolist() == [[3, 4], [7, 8]]
    assert (parsed.row_numbers.tolist(), parsed.row_labels.tolist()) == ([1, 3], ["b", "d"])
    assert parsed.file_rows == 4
    assert "2 of 4" in parsed.warnings[-1]


@pytest.mark.parametrize(
    ("content", "options", "phrase"),
    [
        ("x,town\n1,Rome\n", {}, "'town'"),
        ("1,23,4", {}, "--data-binary"),
        ("1,2\n", {"sheet": "A"}, "sheet does not apply"),
        ("x,y\n-,-\n1,2\n", {}, "line 2 as a row of dashes"),
        ("who,x\n" + "Al,1\n" * 300 + "#Bo,2\n", {}, "comment=none"),
    ],
)
def test_what_was_passed_over_or_guessed_is_reported(read, content, options, phrase):
    assert phrase in " ".join(read(content, **options).warnings)


@settings(max_examples=40)
@given(
    arrays("f8", (3, 2), elements=st.floats(allow_nan=False, allow_infinity=False)),
    st.sampled_from(",;\t "),
    st.sampled_from(".,"),
)
def test_what_pandas_writes_comes_back_exactly(read, A, delimiter, decimal):
    A = np.vstack([A, [0.5, 0.5]])
    text = pd.DataFrame(A, columns=["x", "y"]).to_csv(sep=delimiter, decimal=decimal, index=False)
    np.testing.assert_array_equal(read(text).values, A)


@pytest.mark.parametrize("name", public_names("tables", "*"))
def test_public_tables_match_pandas(read, name):
    path, header = (
        public_file(f"tables/{name}"),
        None if name in ("magic04.data", "wine.data") else 0,
    )
    delimiter = ";" if "quality" in name else ","
    frame = pd.read_csv(path, sep=delimiter, header=header)
    np.testing.assert_array_equal(read(path.read_bytes()).values, frame.select_dtypes("number"))


@pytest.mark.parametrize("name", public_names("matrices", "*.mtx"))
def test_public_matrices_match_scipy(read, name):
    path = public_file(f"matrices/{name}")
    ours = sp.csr_array(read(path.read_bytes()).values)
    assert (ours != sp.csr_array(scipy.io.mmread(path))).nnz == 0


@pytest.mark.parametrize("name", public_names("mtx-forms", "*.mtx"))
def test_every_form_of_matrix_market_is_read(read, name):
    path = public_file(f"mtx-forms/{name}")
    ours = sp.csr_array(read(path.read_bytes()).values).toarray()
    lines = [" ".join(line.split()) for line in path.read_text().splitlines()]
    banner, *body = [lines[0]] + [line for line in lines[1:] if line and line[0] != "%"]
    if "vector" in banner:
        banner, body = banner.replace("vector", "matrix"), [b.replace(" ", " 1 ", 1) for b in body]
    tidy = "\n".join(["%%" + banner.lstrip("%"), *body, ""])
    np.testing.assert_array_equal(ours, sp.csr_array(scipy.io.mmread(io.StringIO(tidy))).toarray())
