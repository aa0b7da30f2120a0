"""What the estimators share: checking their input, and a job that leaves nothing behind."""

import uuid
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from sketchd_client.client import Client
from sketchd_client.errors import ConnectionFailed, SketchdError
from sketchd_client.mirroring import finish
from sketchd_client.result_base import Array
from sketchd_client.uploading import encode, send

# float32 stays as it is, and all else becomes float64.
FLOATS = (np.float64, np.float32)
# Clearing up after an error waits no longer. The service clears up by itself later.
_CLEARING_SECONDS = 5


class RemoteEstimator(BaseEstimator):
    """It holds an address and no connection, so it can be cloned, pickled and sent to workers."""

    url: str | None
    key: str | None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        if tags.transformer_tags:
            tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _training_rows(self, X: Any, **checks: Any) -> Any:
        return validate_data(self, X, accept_sparse="csr", dtype=FLOATS, **checks)

    def _new_rows(self, X: Any) -> Any:
        check_is_fitted(self)
        return validate_data(self, X, accept_sparse="csr", dtype=FLOATS, reset=False)

    def _run(self, operation: str, X: Any, matrices: dict[str, Any], **params: Any) -> Any:
        """The result of one job on X. `matrices` are the parameters to upload, unless None."""
        workspace = f"/v1/workspaces/{uuid.uuid4().hex}"
        with Client(self.url, key=self.key) as client:

            def upload(data: Any) -> Any:
                path = f"{workspace}/matrices"
                return finish(send(client._session, path, encode(data), {}, progress=False))["id"]

            try:
                ids = {name: upload(data) for name, data in matrices.items() if data is not None}
                result = client.run(operation, upload(X), **ids, **params)
                _delete(client, workspace)
            except BaseException:
                # An interrupt may have left the first connection in the middle of a request.
                brief = Client(self.url, key=self.key, timeout=_CLEARING_SECONDS, retry_seconds=0)
                with brief, suppress(SketchdError):
                    _delete(brief, workspace)
                raise
        return result


def _delete(client: Client, workspace: str) -> None:
    # A finished fit is worth more than clearing up at once.
    with suppress(ConnectionFailed):
        finish(client._session.request("DELETE", workspace))


def seed_from(random_state: Any) -> int:
    """None gives the service's default, so that a fit can be repeated."""
    if random_state is None or isinstance(random_state, Integral):
        return int(random_state or 0)
    return int(check_random_state(random_state).randint(2**31 - 1))


def checked_weights(sample_weight: Any, rows: int) -> Array | None:
    """A weight for each row, none negative and not all zero. One number stands for all."""
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(rows, sample_weight)
    weights: Array = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
    )
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}, and X has {rows} rows.")
    if (weights < 0).any():
        raise ValueError(f"sample_weight is negative in row {np.argmax(weights < 0)}.")
    if not weights.any():
        raise ValueError("Every sample_weight is zero, so there is nothing to fit.")
    return weights
