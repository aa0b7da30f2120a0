"""Jobs run by the worker's own code, from upload to stored result, with no HTTP and no Redis."""

import time
from dataclasses import dataclass, field
from types import SimpleNamespace
from unittest import mock

import numpy as np
import scipy.sparse as sp

from sketchd_api.readers.parsed import Parsed
from sketchd_api.readers.programs.parsed import store_program
from sketchd_api.readers.programs.scipy_form import from_fields
from sketchd_api.readers.storing import store_matrix
from sketchd_core.errors import Problem
from sketchd_core.operations import OPERATIONS
from sketchd_core.operations.spec import Submission
from sketchd_core.records import Inputs, MatrixRecord, ModelRecord, OracleRecord, Order
from sketchd_core.settings import Settings
from sketchd_core.state.leases import Assignment
from sketchd_core.storage.blobs import BlobStore, new_blob_name
from sketchd_worker.child import job_context, run_job
from tests.hard_inputs.hard_matrices import HardMatrix

# Every case is small, so a job that computes for this long is going round in circles.
_STUCK_SECONDS = 30
_SETTINGS = Settings()


@dataclass(frozen=True)
class Model:
    """Stands for a finished job that has these arrays."""

    operation: str
    shape: tuple[int, int]
    arrays: dict = field(repr=False)


class _Parent:
    """The worker's parent as the child sees it, with an empty cache."""

    def __init__(self):
        self._deadline = time.process_time() + _STUCK_SECONDS

    def check(self):
        if time.process_time() > self._deadline:
            raise TimeoutError(f"still computing after {_STUCK_SECONDS} s")

    def note(self, *message):
        """Progress goes nowhere."""

    def request(self, name, *arguments):
        return {"reserve_blob": new_blob_name(), "recall": None}[name]


class _BlackBox:
    """Multiplies in the matrix's own precision, as a user's oracle does."""

    replaying = False

    def __init__(self, matrix):
        self._matrix = matrix

    def multiply(self, X, *, adjoint):
        A = self._matrix.entries.astype(self._matrix.form.dtype)
        with np.errstate(all="ignore"):
            Y = (A.conj().T if adjoint else A) @ X.astype(A.dtype)
        if not np.isfinite(Y).all():
            raise Problem("oracle_bad_answer", "The oracle's answer is not finite.")
        return X, Y.astype(X.dtype)


class InProcess:
    def __init__(self, folder):
        self._blobs = BlobStore(folder)

    def run(self, operation, source, seed, **params):
        """The result's scalars and arrays, as attributes. A refusal is raised as a `Problem`.

        `source` is a `HardMatrix`, as a parameter may be, or the arguments of `linprog`.
        """
        records = {"input": self._upload(source)}
        for name, value in params.items():
            if isinstance(value, HardMatrix | Model):
                records[name] = self._upload(value)
                params[name] = records[name].id
        spec = OPERATIONS[operation]
        spec.params.model_validate(params).admit(Submission(operation, records, _SETTINGS))
        job = Assignment(
            id="job_0",
            owner="",
            order=Order(operation=operation, input="", params=params, seed=seed, timeout=None),
            inputs=Inputs(records=records),
            cache_key="",
            use_cache=False,
            age=0,
            spare_blob=new_blob_name(),
        )
        with mock.patch.object(job_context, "LoggedExchange", return_value=_BlackBox(source)):
            stored = run_job.run(job, _Parent(), _SETTINGS, self._blobs).result
        arrays = {name: np.array(self._blobs.load(ref)) for name, ref in stored.arrays.items()}
        return SimpleNamespace(**dict.fromkeys(spec.arrays) | stored.values | arrays)

    def _upload(self, source):
        if isinstance(source, dict):
            program = from_fields(source, "npz")
            return store_program(program, self._blobs, new_blob_name(), relax=False)
        if isinstance(source, Model):
            refs = self._blobs.write(new_blob_name(), source.arrays)
            return ModelRecord.of(**vars(source) | {"arrays": refs})
        form = source.form
        if form.oracle:
            return _oracle_record(source)
        entries, parts = source.entries.astype(form.dtype), []
        cuts = [1, len(entries) // 2] if form.stacked else []
        for number, rows in enumerate(np.split(entries, cuts)):
            # A sparse stack has one dense part.
            values = sp.csr_array(rows) if form.sparse and number != 1 else rows
            parts += store_matrix(Parsed(values), self._blobs, new_blob_name()).parts
        return MatrixRecord.of(parts, format="npy")


def _oracle_record(matrix):
    return OracleRecord(
        id="orc_0",
        shape=matrix.shape,
        mode="pull",
        precision=matrix.form.dtype.name,
        adjoint=True,
        symmetric=np.array_equal(matrix.entries, matrix.entries.conj().T),
        adjoint_tolerance=1e-3,
        max_block=256,
        encoding="npy",
        timeout=60,
        retries=0,
    )
