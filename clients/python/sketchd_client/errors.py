"""Everything that the SDK raises about the service."""

from collections.abc import Mapping
from typing import Any


class SketchdError(Exception):
    """The base of the SDK's errors."""


class ConnectionFailed(SketchdError):
    """The service could not be reached, or stopped answering."""


class ProblemError(SketchdError):
    """The service named a problem. `code` is stable, and `detail` gives cause and remedy."""

    def __init__(self, problem: Mapping[str, Any]) -> None:
        super().__init__(dict(problem))
        self.status: int = problem["status"]
        self.code: str = problem["code"]
        self.detail: str = problem["detail"]

    def __str__(self) -> str:
        return self.detail


class RequestRefused(ProblemError):
    """A request was answered with an error status."""

    retry_after: float = 0


class JobFailed(ProblemError):
    """A job was accepted, and then failed."""


class JobCancelled(SketchdError):
    """A job was cancelled, and so has no result."""


class WaitTimeout(SketchdError, TimeoutError):
    """A job has not ended yet. It goes on, and `client.job(error.job_id)` finds it again."""

    def __init__(self, job_id: str, seconds: float) -> None:
        super().__init__(f"Job {job_id} is still unfinished after {seconds:g} s.")
        self.job_id = job_id
