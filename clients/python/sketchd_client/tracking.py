"""Submitting a job, following it to its end, and fetching its result."""

import base64
import json
import math
import time
import uuid
from collections.abc import Callable
from contextlib import aclosing, suppress
from typing import Any

from tqdm.auto import tqdm

from sketchd_client import npy
from sketchd_client.errors import (
    ConnectionFailed,
    JobCancelled,
    JobFailed,
    RequestRefused,
    SketchdError,
    WaitTimeout,
)
from sketchd_client.models import JobInfo
from sketchd_client.operators import Operator
from sketchd_client.pulling import Puller
from sketchd_client.result_display import plot_through
from sketchd_client.results import RESULT_TYPES, Array, Products, Result
from sketchd_client.session import Session
from sketchd_client.warning import warn_of_doubts

_POLL_SECONDS = 25
# Asks for the small arrays along with the job. A service that does not know it ignores it.
_EMBED = {"embed": True}
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"


class Tracker:
    """A job, and the latest that is known about it."""

    def __init__(self, session: Session, document: dict[str, Any]) -> None:
        self.session = session
        self._take(document)
        self._path = f"/v1/jobs/{self.info.id}"
        self._puller: Puller | None = None
        self._warned = False

    def _take(self, document: dict[str, Any]) -> None:
        self.info = JobInfo.parse(document)
        arrays = self.info.result["arrays"] if self.info.result else {}
        self._embedded: dict[str, str] = {
            name: array.pop("npy_base64") for name, array in arrays.items() if "npy_base64" in array
        }

    def answer_with(self, operator: Operator) -> None:
        self._puller = Puller(self.session, self.info.input, self.info.id, operator)

    @classmethod
    async def submit(cls, session: Session, request: dict[str, Any]) -> "Tracker":
        # With the key, a retry finds the job that the first try may have started.
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        reply = await session.request(
            "POST", "/v1/jobs", json=request, headers=headers, params=_EMBED
        )
        return cls(session, reply.json())

    async def refresh(self, *, wait: float = 0) -> JobInfo:
        self._take((await self.session.request("GET", self._path, wait=wait, params=_EMBED)).json())
        return self.info

    async def cancel(self) -> JobInfo:
        self.info = JobInfo.parse(
            (await self.session.request("POST", f"{self._path}/cancel")).json()
        )
        return self.info

    async def abandon(self) -> None:
        """Try once to cancel a job that nobody is waiting for any more."""
        with suppress(SketchdError):
            async with self.session.stream("POST", f"{self._path}/cancel", timeout=2):
                pass

    async def wait(self, *, timeout: float | None, progress: bool) -> None:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        with ProgressBar(self.info.operation, shown=progress and not self.info.ended) as bar:
            while not self.info.ended:
                left = deadline - time.monotonic()
                if self._puller:
                    answered = await self._puller.answer_next(max(0, min(left, _POLL_SECONDS)))
                    if progress or not answered:
                        await self.refresh()
                elif progress and left > _POLL_SECONDS:
                    await self._follow_events(bar.show, until=deadline - _POLL_SECONDS)
                    await self.refresh(wait=0.2)
                else:
                    await self.refresh(wait=max(0, min(left, 0.2 if progress else _POLL_SECONDS)))
                bar.show(self.info)
                if not self.info.ended and time.monotonic() >= deadline:
                    raise WaitTimeout(self.info.id, timeout or 0)

    async def _follow_events(self, show: Callable[[JobInfo], None], *, until: float) -> None:
        """Read the event stream until it ends or breaks. The caller polls, and reconnects."""
        with suppress(ConnectionFailed, RequestRefused):
            timeout = max(self.session.timeout, _POLL_SECONDS)
            async with self.session.stream("GET", f"{self._path}/events", timeout=timeout) as reply:
                lines: Any = self.session.transport.lines(reply)
                async with aclosing(lines):
                    async for line in lines:
                        if line.startswith("data:"):
                            self.info = JobInfo.parse(json.loads(line.removeprefix("data:")))
                            show(self.info)
                        if time.monotonic() >= until:
                            return

    async def array(self, name: str) -> Array:
        return npy.view(await self.session.download(f"{self._path}/arrays/{name}"))

    async def _result_array(self, name: str) -> Array:
        if text := self._embedded.pop(name, None):
            return npy.view(bytearray(base64.b64decode(text)))
        return await self.array(name)

    async def result(self) -> Result:
        """The result of a job that has ended, with its arrays. Warns of its doubts once."""
        job = self.info
        if job.error:
            raise JobFailed(job.error)
        if job.result is None:
            raise JobCancelled(f"Job {job.id} was cancelled.")
        arrays = {name: await self._result_array(name) for name in job.result["arrays"]}
        envelope = ("arrays", "params", "warnings")
        scalars = {name: value for name, value in job.result.items() if name not in envelope}
        values = {**job.result, **arrays, "arrays": arrays, "scalars": scalars}
        if counts := values.get("products"):
            values["products"] = Products(counts["forward"], counts["adjoint"])
        kind = RESULT_TYPES.get(job.operation, Result)
        result = kind.parse({**values, "job_id": job.id, "cached": job.cached})
        plot_through(self.session, result)
        if not self._warned:
            warn_of_doubts(job.operation, result)
            self._warned = True
        return result


class ProgressBar:
    def __init__(self, title: str, *, shown: bool) -> None:
        self._bar = tqdm(desc=title, total=1.0, bar_format=_BAR) if shown else None

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def show(self, job: JobInfo) -> None:
        if self._bar is not None:
            self._bar.n = job.progress["fraction"]
            products = job.progress.get("products")
            count = "" if products is None else f"{products} products, "
            self._bar.set_postfix_str(count + job.progress["stage"])
