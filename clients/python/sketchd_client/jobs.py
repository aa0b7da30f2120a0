"""Handles on jobs."""

from typing import Any

from sketchd_client.mirroring import Blocking, mirrored
from sketchd_client.models import JobInfo
from sketchd_client.operators import Operator
from sketchd_client.results import Array
from sketchd_client.tracking import Tracker


class _Job:
    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id}: {self.info.operation}, {self.status}>"

    @property
    def info(self) -> JobInfo:
        """The job as it was last seen. `refresh` looks again."""
        return self._tracker.info

    @property
    def id(self) -> str:
        return self.info.id

    @property
    def status(self) -> str:
        return self.info.status

    @mirrored
    async def refresh(self) -> JobInfo:
        return await self._tracker.refresh()

    @mirrored
    async def wait(
        self, *, timeout: float | None = None, progress: bool = False, operator: Any = None
    ) -> Any:
        """The operation's typed result. Raises JobFailed, JobCancelled or WaitTimeout.

        `timeout` defaults to the client's `wait_timeout`. The job goes on after it.
        A result that has not converged, or has warnings, comes with a ResultWarning.
        A job that was submitted with an operator has its products answered during this call.
        To go on with one in a new process, pass the `operator` again.
        """
        if operator is not None:
            self._tracker.answer_with(Operator.of(operator))
        timeout = self._tracker.session.wait_timeout if timeout is None else timeout
        await self._tracker.wait(timeout=timeout, progress=progress)
        return await self._tracker.result()

    @mirrored
    async def array(self, name: str) -> Array:
        """Download one array of a job that has succeeded."""
        return await self._tracker.array(name)

    @mirrored
    async def cancel(self) -> JobInfo:
        return await self._tracker.cancel()


class Job(_Job, Blocking):
    """A job on the service."""


class AsyncJob(_Job):
    """A job on the service, whose methods are coroutines."""
