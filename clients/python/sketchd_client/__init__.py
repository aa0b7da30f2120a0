"""The Python SDK of sketchd."""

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
    "SketchdError",
    "WaitTimeout",
    "results",
]
