"""Failures that reach the user, as RFC 9457 problems."""

import difflib
import errno
from collections.abc import Sequence
from http import HTTPStatus

from pydantic import BaseModel, Field

# The codes are part of the contract: add to them, and never rename one.
STATUS_OF_CODE = {
    "malformed_request": 400,
    "unauthorized": 401,
    "forbidden": 403,
    "not_found": 404,
    "method_not_allowed": 405,
    "upload_stalled": 408,
    "conflict": 409,
    "too_large": 413,
    "storage_limit": 413,
    "invalid_parameter": 422,
    "invalid_input": 422,
    "unreadable_file": 422,
    "not_converged": 422,
    "time_limit": 422,
    "memory_limit": 422,
    "result_too_large": 422,
    "address_refused": 422,
    "oracle_bad_answer": 422,
    "too_many_requests": 429,
    "oracle_error": 502,
    "oracle_silent": 504,
    "internal_error": 500,
    "worker_crashed": 500,
    "corrupt_data": 500,
    "unavailable": 503,
    "storage_full": 507,
}


class ProblemBody(BaseModel):
    """An error, in a reply or in a failed job."""

    type: str = "about:blank"
    title: str
    status: int
    code: str = Field(description="A stable name for the kind of failure.")
    detail: str = Field(description="The cause, and what to do about it.")


class Problem(Exception):
    """A failure with a stable `code` and a `detail` that names the cause and the remedy."""

    def __init__(self, code: str, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(code, detail, headers)
        self.code, self.detail, self.headers = code, detail, headers
        self.status = STATUS_OF_CODE[code]

    def __str__(self) -> str:
        return self.detail

    def body(self) -> ProblemBody:
        title = HTTPStatus(self.status).phrase
        # A detail may quote the user's input, and a lone surrogate there would not encode.
        detail = self.detail.encode(errors="replace").decode()
        return ProblemBody(title=title, status=self.status, code=self.code, detail=detail)


def unknown_name(what: str, name: str, known: Sequence[str]) -> str:
    close = difflib.get_close_matches(name[:100], known, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"The choices are: {', '.join(known)}."
    return f"Unknown {what} {name[:100]!r}. {hint}"


def check_dimension(shape: Sequence[int], limit: int) -> None:
    if (side := max(shape, default=0)) > limit:
        detail = f"A side of {side:,} is above {limit:,}, the limit in SKETCHD_MAX_DIMENSION."
        raise Problem("too_large", detail)


def storage_limit(limit: int) -> Problem:
    return Problem(
        "storage_limit",
        f"That would pass your {limit:,} stored bytes (SKETCHD_MAX_STORED_BYTES). "
        "Delete some matrices, programs or jobs.",
    )


def resource_problem(error: BaseException) -> Problem | None:
    """The problem to report if `error` means that disk or memory ran out."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        detail = "The service's disk is full. Delete matrices or jobs, or free some space."
        return Problem("storage_full", detail)
    if isinstance(error, MemoryError):
        detail = f"The work needs more memory than it may use ({error or 'allocation failed'})."
        return Problem(
            "memory_limit", detail + " Ask for less, or raise SKETCHD_MAX_JOB_MEMORY_BYTES."
        )
    return None


def problem_for(error: BaseException) -> Problem:
    """What to tell the user about an exception that nothing expected."""
    detail = f"sketchd hit a fault of its own ({type(error).__name__}). Its log has the details."
    return resource_problem(error) or Problem("internal_error", detail)
