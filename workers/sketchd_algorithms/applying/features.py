"""A block of new rows as the columns that a model takes, with its holes filled."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, densify, less_row
from sketchd_algorithms.runtime.errors import InputError


@dataclass(frozen=True)
class Features:
    """block·`mixing` + `constant`, with `means` in place of holes. Sparse rows stay sparse.

    `taken` gives the same more cheaply, where the model's columns are simply some of the block's.
    An entry that is among `marks` is a hole, if its column is `markable`. A column with no mean has
    NaN for it. `names` are for messages.
    """

    mixing: sp.csr_array
    constant: Array
    taken: Array | None
    means: Array
    marks: Array
    markable: Array
    names: list[str]

    def __call__(self, block: Block, holes: sp.csr_array, numbers: Array) -> Block:
        """`holes` is nonzero where a result is known to be one. `numbers` name the rows."""
        X = self._columns(block)
        if len(self.marks):
            # Where 0 is a hole, the means take the place of a sparse block's zeros.
            X = densify(X) if 0 in self.marks else X
            holes = holes + self._marked(X)
        if not holes.nnz:
            return X
        rows, columns = holes.nonzero()
        if len(lacking := np.flatnonzero(np.isnan(self.means[columns]))):
            i, j = rows[lacking[0]], columns[lacking[0]]
            raise InputError(
                f"Row {numbers[i]}, column {self.names[j]}, is {X[i, j]:g}, which the model's "
                "missing_values make a hole, and the model has no mean to fill it with. Upload the "
                "rows with like set to the job's id, and missing=drop."
            )
        if sp.issparse(X):
            means = sp.csr_array((self.means[columns], (rows, columns)), shape=X.shape)
            return X - X.multiply(holes != 0) + means
        X = X.astype(np.result_type(X, float))
        X[rows, columns] = self.means[columns]
        return X

    def _columns(self, block: Block) -> Block:
        if self.taken is None:
            X = less_row(block @ self.mixing, -self.constant)
        elif np.array_equal(self.taken, np.arange(block.shape[1])):
            return block
        else:
            X = block[:, self.taken] if sp.issparse(block) else block.take(self.taken, axis=1)
        return X.sorted_indices() if sp.issparse(X) else np.ascontiguousarray(X)

    def _marked(self, X: Block) -> sp.csr_array:
        if not sp.issparse(X):
            return sp.csr_array(np.isin(X, self.marks) & self.markable, dtype=float)
        marked = np.isin(X.data, self.marks) & self.markable[X.indices]
        return sp.csr_array((marked.astype(float), X.indices, X.indptr), shape=X.shape)
