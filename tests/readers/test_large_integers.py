import io
from decimal import Decimal

import pandas as pd
import pytest

from sketchd_api.readers.parsed import INTEGERS_ROUNDED

LONG = 1700000000000000001
TEXTS = {
    "clean csv": "t,v\n{},0.5\n3,1.5\n",
    "csv with a hole": "t,v\n-{},0.5\n3,1.5\n,2.5\n",
    "decimal commas": "t;v\n{};0,5\n3;1,5\n",
    "json": "[[{}, 0.5], [3, 1.5]]",
    "complex json": "[[[1, {}], 0.5]]",
    "matrix market": "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 {}\n2 2 0.5\n",
    "svmlight": "1 1:{} 2:0.5\n",
}


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize("form", TEXTS)
def test_text_warns_only_of_integers_that_lost_digits(read, form):
    def count(number):
        return read(TEXTS[form].format(number), missing="drop").warnings.count(INTEGERS_ROUNDED)

    assert [count(number) for number in (LONG, 2**53 + 1, 10**30 + 1)] == [1, 1, 1]
    assert [count(number) for number in (2**53 - 1, 2**60, "1e20", "996921e31")] == [0] * 4


def test_grouped_digits_are_an_integer(read):
    assert read(f't,v\n"{LONG:,}",0.5\n3,1.5\n').warnings == [INTEGERS_ROUNDED]


def test_a_column_that_is_not_read_gives_no_warning(read):
    assert read(f"t,v\n{LONG},1e20\n3,1.5\n", columns="v").warnings == []


def test_typed_tables_and_workbooks_warn_once(read):
    frame = pd.DataFrame({"t": [LONG, 3], "u": [LONG + 1, 5], "v": [0.5, 1e20]})
    exact = pd.DataFrame({"t": [Decimal(LONG), Decimal(3)]})
    for write in (frame.to_parquet, frame.to_feather, exact.to_parquet, frame.to_excel):
        assert read(saved(write)).warnings == [INTEGERS_ROUNDED]
    assert read(saved(frame[["v"]].to_excel)).warnings == []
