"""The oracle wire, from the side that answers."""

import io
import json
from typing import Any

import numpy as np

from sketchd_client import npy
from sketchd_client.operators import Operator


def answer(operator: Operator, op: str, query: bytes) -> bytes:
    """The body of the answer to a query's body, in the same encoding."""
    if query.startswith(npy.MAGIC):
        buffer = io.BytesIO()
        products = operator.apply(op, np.load(io.BytesIO(query), allow_pickle=False))
        np.save(buffer, products, allow_pickle=False)
        return buffer.getvalue()
    vectors: Any = np.array(json.loads(query)["vectors"], float)
    products = operator.apply(op, vectors if vectors.ndim == 2 else vectors @ [1, 1j])
    if np.iscomplexobj(products):
        products = np.stack([products.real, products.imag], axis=-1)
    return json.dumps({"vectors": products.tolist()}).encode()
