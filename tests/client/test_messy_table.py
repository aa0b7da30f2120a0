import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def read(name):
    return pd.read_csv(EXAMPLES / name, comment="#", index_col="house", na_values=[-9999])


def design(houses, means):
    districts = [houses.district == name for name in ("north", "river")]
    numbers = houses[["area", "rooms", "age"]].fillna(means)
    return np.column_stack([np.ones(len(houses)), *districts, numbers])


def test_the_messy_table_example_prints_what_pandas_and_numpy_find(stack):
    script = EXAMPLES / "messy_table.py"
    assert len(script.read_text().splitlines()) < 25
    command = [sys.executable, script, stack.url]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout

    def numbers_after(words):
        return [
            float(text) for text in re.findall(r"[\d.]+", printed.split(words)[1].split("\n")[0])
        ]

    houses = read("houses.csv")
    means = houses.mean(numeric_only=True)
    X, y = design(houses, means), houses.price.to_numpy()
    shares = np.linalg.eigvalsh(np.corrcoef(np.column_stack([X[:, 1:], y]).T))[::-1] / 6
    kept = shares[: np.searchsorted(shares.cumsum(), 0.9) + 1]
    assert numbers_after("variance:") == pytest.approx(kept, abs=0.0051)
    assert "Most unusual: H42 " in printed  # A large house with one room.

    inverse = np.linalg.pinv(X)
    left_out_residuals = (y - X @ inverse @ y) / (1 - np.diag(X @ inverse))
    expected = np.column_stack([inverse @ y, np.linalg.norm(inverse * left_out_residuals, axis=1)])
    assert np.array(re.findall(r"(\S+) ± (\S+)", printed), float) == pytest.approx(
        expected, abs=0.0051
    )
    predictions = design(read("new_houses.csv"), means) @ inverse @ y
    assert numbers_after("N1 N2 are") == pytest.approx(predictions, abs=0.051)
