"""A matrix given as functions that multiply by it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from sketchd_client.results import Array

Product: TypeAlias = Callable[[Array], Any]


@dataclass(frozen=True)
class Operator:
    """`matvec` multiplies one vector by A, and `rmatvec` by its conjugate transpose.

    With `blocks`, both take and return a 2-D array with a vector in each column instead. Without
    `rmatvec`, most methods need `symmetric`. The rest are the fields of POST /v1/oracles.
    """

    shape: tuple[int, int]
    matvec: Product
    rmatvec: Product | None = None
    _: KW_ONLY
    dtype: DTypeLike = np.float64
    symmetric: bool = False
    blocks: bool = False
    max_block: int | None = None
    timeout: float | None = None
    adjoint_tolerance: float | None = None

    @classmethod
    def of(cls, operator: Any, **options: Any) -> "Operator":
        """From a SciPy LinearOperator, or anything else with its methods."""
        if isinstance(operator, Operator):
            return replace(operator, **options)
        rmatvec = operator.rmatvec if _has_adjoint(operator) else None
        options = {"dtype": getattr(operator, "dtype", None), **options}
        return cls(operator.shape, operator.matvec, rmatvec, **options)

    def description(self) -> dict[str, Any]:
        """The fields with which to register it, but for its mode."""
        # SciPy guesses a dtype from the image of an int8 vector, so an integer type means nothing.
        dtype = np.dtype(self.dtype)
        known = dtype.name in ("float32", "complex64", "complex128")
        fields = {
            "shape": self.shape,
            "dtype": dtype.name if known else "complex128" if dtype.kind == "c" else "float64",
            "adjoint": self.rmatvec is not None,
            "symmetric": self.symmetric,
            "encoding": "npy",
            # One at a time, a product is stored as soon as it is made.
            "max_block": self.max_block or (None if self.blocks else 1),
            "timeout": self.timeout,
            "adjoint_tolerance": self.adjoint_tolerance,
        }
        return {name: value for name, value in fields.items() if value is not None}

    def apply(self, op: str, vectors: Array) -> Array:
        """The products of the rows of `vectors`, as rows."""
        function = self.matvec if op == "matvec" or self.symmetric else self.rmatvec
        if function is None:
            raise NotImplementedError("This operator has no rmatvec.")
        if self.blocks:
            return np.asarray(function(vectors.T.copy())).T
        # Each is copied, since a function may return the same buffer every time.
        return np.array([np.array(function(vector.copy())).ravel() for vector in vectors])


def _has_adjoint(operator: Any) -> bool:
    """SciPy gives every operator an `rmatvec`, which may only raise. Trying it costs a product."""
    if not hasattr(operator, "rmatvec"):
        return False
    if hasattr(operator, "_CustomLinearOperator__rmatvec_impl"):
        return operator._CustomLinearOperator__rmatvec_impl is not None
    # SciPy's sums, products, powers and multiples have an adjoint only if all their operands do.
    if type(operator).__module__.startswith("scipy.") and hasattr(operator, "args"):
        operands = [operand for operand in operator.args if hasattr(operand, "matvec")]
        if not all(map(_has_adjoint, operands)):
            return False
    own = (kind for kind in type(operator).__mro__ if kind.__name__ != "LinearOperator")
    names = {"rmatvec", "_rmatvec", "_rmatmat", "_adjoint"}
    return "rmatvec" in getattr(operator, "__dict__", ()) or any(
        names & set(vars(kind)) for kind in own
    )
