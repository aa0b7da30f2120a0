"""Refusing JSON that is nested too deeply, before a parser recurses into it."""

import re

import numpy as np

from sketchd_core.errors import Problem

_ESCAPE = re.compile(rb"\\.", re.DOTALL)
_ALL_BUT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))


def check_depth(text: bytes, limit: int) -> None:
    marks = _ESCAPE.sub(b"", text).translate(None, _ALL_BUT_STRUCTURE)
    if len(marks) <= limit:
        return
    codes = np.frombuffer(marks, np.uint8)
    outside = codes[~np.logical_xor.accumulate(codes == ord('"'))]
    steps = np.isin(outside, list(b"[{")).astype(np.int8) - np.isin(outside, list(b"]}"))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > limit:
        detail = f"The JSON is nested more than {limit} deep, the limit in SKETCHD_MAX_JSON_DEPTH."
        raise Problem("too_large", detail)
