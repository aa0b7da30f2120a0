"""From a messy CSV to predictions: python examples/messy_table.py [URL]"""

import sys
from pathlib import Path

import sketchd
from sketchd_client import Client

here = Path(__file__).parent
reading = {"categorical": "one_hot", "missing": "mean", "missing_values": "-9999"}
with Client(sys.argv[1]) if sys.argv[1:] else sketchd.local() as client:
    houses = client.upload(here / "houses.csv", row_labels="house", **reading)
    pca = client.pca(houses, variance=0.9, scale=True)
    unusual = client.leverage(houses, intercept=True)
    fit = client.regression(houses, "price", intercept=True, errors="robust")
    prices = client.apply(here / "new_houses.csv", job=fit, row_labels="house")

print(*houses.warnings, sep="\n")
print("Shares of the variance:", pca.explained_variance_ratio.round(2))
print("Most unusual:", *unusual.row_labels[unusual.top_rows[:3]])
for term, value, error in zip(fit.terms, fit.coefficients, fit.standard_errors, strict=True):
    print(f"{term:>15} {value:7.2f} ± {error:.2f}")
print("Predicted for", *prices.row_labels, "are", *prices.values.round(1))
