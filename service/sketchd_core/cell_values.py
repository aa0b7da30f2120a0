"""When two spellings of a cell mean the same, for the readers and for `apply`."""

from contextlib import suppress
from typing import Any

import numpy as np

from sketchd_core.array_encoding import Array


def hole_numbers(spellings: list[str], dtype: Any = np.float64) -> Array:
    """The spellings that are numbers, as an array of this floating type would hold them."""
    numbers = []
    for spelling in spellings:
        with suppress(ValueError), np.errstate(over="ignore"):
            number = float(spelling)
            single = float(np.float32(number))
            # 1e20 has often been a float32 on its way. But 99999999 must not catch a true 1e8.
            passed_through = 2**53 < abs(single) < np.inf or not number.is_integer()
            for form in (number, single) if passed_through else (number,):
                if np.isinf(held := np.array(form).astype(dtype)) == np.isinf(number):
                    numbers.append(held)
    return np.array(numbers, dtype)


def level_key(level: str) -> Any:
    """Its value if it is a number, since 1, 1.0 and 01 depend on the format that carried them."""
    try:
        number = float({"true": "1", "false": "0"}.get(level.lower(), level))
    except ValueError:
        return level
    return number if abs(number) < 2**53 else level
