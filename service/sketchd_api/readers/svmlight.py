"""The sparse text format of svmlight and LIBSVM: a target, then index:value pairs."""

from array import array
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from sketchd_api.readers.limits import Limits
from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import Parsed, unreadable


def read_svmlight(path: Path, options: ReadOptions, limits: Limits) -> Parsed:
    """The features, followed by the target as the last column."""
    indices, starts, lines = array("q"), array("q", [0]), array("q")
    values, targets = array("d"), array("d")
    with path.open(encoding="utf-8-sig") as file:
        for number, line in enumerate(file, 1):
            if words := line.partition("#")[0].replace("−", "-").split():
                target, pairs = _entries(words, number)
                limits.check_shape((max(pairs, default=0),))
                indices.extend(pairs)
                values.extend(pairs.values())
                starts.append(len(indices))
                targets.append(target)
                lines.append(number)
    base = options.index_base if options.index_base is not None else int(0 not in indices)
    if base and 0 in indices:
        raise unreadable("The file has a feature numbered 0. Set index_base=0.")
    columns = np.array(indices, np.int64) - base
    width = int(columns.max(initial=-1)) + 1
    if options.features is not None and options.features < width:
        raise unreadable(f"The file has {width:,} features, more than the option features says.")
    width = options.features or width
    limits.check_shape((width + 1,))
    features = sp.csr_array((np.array(values), columns, np.array(starts)), (len(lines), width))
    matrix = sp.hstack([features, sp.csr_array(np.array(targets)[:, None])], format="csr")
    note = f"The targets are the last column, {width}. Features were numbered from {base}"
    note += "." if options.index_base is not None or not base else "; if from 0, set index_base=0."
    return Parsed(
        matrix, warnings=[note], place=lambda row, j: f"Line {lines[row]}, feature {j + base}"
    )


def _entries(words: list[str], line: int) -> tuple[float, dict[int, float]]:
    pairs, word = {}, words[0]
    try:
        target = float(word)
        for word in words[1:]:
            index, _, value = word.partition(":")
            if index == "qid":
                continue
            if not index.isdecimal() or int(index) in pairs:
                raise ValueError(word)
            pairs[int(index)] = float(value)
    except ValueError:
        raise unreadable(
            f"Line {line} has {word[:40]!r}. An svmlight line is one number, then index:value "
            "pairs with no index repeated. If this is a table, set format=csv."
        ) from None
    return target, pairs
