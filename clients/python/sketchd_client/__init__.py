"""The Python SDK of sketchd.

Start with `Client`, which has a method for each operation, and `results`, which has what each
returns. `operations.py`, `operation_inputs.py` and `results.py` are generated from the service's
specs. A call goes through `dispatch`, which uploads and submits, and `tracking`, which waits.
"""

from sketchd_client import results
from sketchd_client.callback import CallbackServer
from sketchd_client.client import AsyncClient, Client
from sketchd_client.errors import (
    ConnectionFailed,
    JobCancelled,
    JobFailed,
    ProblemError,
    RequestRefused,
    SketchdError,
    WaitTimeout,
)
from sketchd_client.jobs import AsyncJob, Job
from sketchd_client.models import JobInfo, Matrix, Oracle, Program
from sketchd_client.operators import Operator
from sketchd_client.warning import ResultWarning

__version__ = "0.1.0"

__all__ = [
    "AsyncClient",
    "AsyncJob",
    "CallbackServer",
    "Client",
    "ConnectionFailed",
    "Job",
    "JobCancelled",
    "JobFailed",
    "JobInfo",
    "Matrix",
    "Operator",
    "Oracle",
    "ProblemError",
    "Program",
    "RequestRefused",
    "ResultWarning",
    "SketchdError",
    "WaitTimeout",
    "results",
]
