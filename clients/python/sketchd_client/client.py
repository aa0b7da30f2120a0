"""The two clients, and what they share."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from sketchd_client import dispatch, npy
from sketchd_client.errors import RequestRefused
from sketchd_client.jobs import AsyncJob, Job
from sketchd_client.mirroring import Blocking, finish, mirrored
from sketchd_client.models import Handle, JobInfo, Matrix, Oracle, Program
from sketchd_client.operations import Operations
from sketchd_client.program_upload import as_program_id, upload_program
from sketchd_client.results import LinearProgram, Result
from sketchd_client.session import Session
from sketchd_client.tracking import Tracker
from sketchd_client.transports import AsyncTransport, BlockingTransport
from sketchd_client.uploading import (
    as_matrix_id,
    pass_on_warnings,
    reference_to,
    refuse_reading,
    upload_matrix,
)

_COLLECTIONS = {"mat": "matrices", "orc": "oracles", "lp": "programs", "job": "jobs"}


class _Client(Operations):
    def __init__(
        self,
        url: str | None = None,
        *,
        key: str | None = None,
        timeout: float = 30,
        wait_timeout: float | None = 24 * 3600,
        retry_seconds: float = 30,
    ) -> None:
        """Connect to `url`, or else to SKETCHD_URL, or else to http://localhost:8000.

        `key` defaults to SKETCHD_API_KEY.
        `timeout` limits each request, and `wait_timeout` the wait for a job. A request that meets
        an outage is repeated for `retry_seconds`.
        """
        self.url = (url or os.environ.get("SKETCHD_URL") or "http://localhost:8000").rstrip("/")
        key = (os.environ.get("SKETCHD_API_KEY", "") if key is None else key).strip()
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        kind = BlockingTransport if isinstance(self, Blocking) else AsyncTransport
        self._session = Session(
            kind(base_url=self.url, timeout=timeout, headers=headers),
            self.url,
            timeout=timeout,
            retry_seconds=retry_seconds,
            wait_timeout=wait_timeout,
        )

    @mirrored
    async def close(self) -> None:
        await self._session.transport.close()

    @mirrored
    async def upload(self, /, data: Any, *, progress: bool = False, **options: Any) -> Matrix:
        """Store a matrix once, for many jobs. `options` are `name` and the reading options."""
        return await upload_matrix(self._session, data, options, progress=progress)

    @mirrored
    async def stack(
        self, /, parts: Sequence[Any], *, name: str | None = None, **options: Any
    ) -> Matrix:
        """A matrix of the parts' rows. Parts that are on the service already are not copied.

        The others are uploaded with the reading `options`.
        """
        if all(map(reference_to, parts)):
            refuse_reading(options, "Every part is on the service already")
        ids = [
            reference_to(part) or await as_matrix_id(self._session, part, options) for part in parts
        ]
        request = {"parts": ids, "name": name}
        reply = await self._session.request("POST", "/v1/matrices/stack", json=request)
        matrix = Matrix.parse(reply.json())
        # A stack of one part is that part, whose warnings have been given.
        return matrix if matrix.id in ids else pass_on_warnings(matrix)

    @mirrored
    async def matrix(self, id: str) -> Matrix:
        return Matrix.parse((await self._session.request("GET", f"/v1/matrices/{id}")).json())

    @mirrored
    async def download(self, matrix: Matrix | str) -> Any:
        """The matrix as the service read it. A sparse one needs SciPy."""
        content = await self._session.download(f"/v1/matrices/{_id(matrix)}/data")
        if content[: len(npy.MAGIC)] == npy.MAGIC:
            return npy.view(content)
        import scipy.sparse

        return scipy.sparse.csr_array(scipy.sparse.load_npz(io.BytesIO(content)))

    @mirrored
    async def matrices(self) -> list[Matrix]:
        """Every matrix, newest first."""
        return [Matrix.parse(item) for item in await self._list("matrices")]

    @mirrored
    async def oracle(
        self, /, shape: Sequence[int], *, mode: str = "callback", **fields: Any
    ) -> Oracle:
        """Register a black box that is served elsewhere. `fields` are those of POST /v1/oracles."""
        return await dispatch.register_oracle(
            self._session, {"shape": shape, "mode": mode, **fields}
        )

    @mirrored
    async def oracles(self) -> list[Oracle]:
        """Every oracle, newest first."""
        return [Oracle.parse(item) for item in await self._list("oracles")]

    @mirrored
    async def program(
        self, /, c: Any, *, name: str | None = None, relax: bool = False, **fields: Any
    ) -> Program:
        """Store a linear program: a file, or the costs `c` with the arrays that `linprog` takes."""
        return await upload_program(self._session, c, fields, {"name": name, "relax": relax})

    @mirrored
    async def programs(self) -> list[Program]:
        """Every program, newest first."""
        return [Program.parse(item) for item in await self._list("programs")]

    @mirrored
    async def linprog(
        self,
        /,
        c: Any,
        A_ub: Any = None,
        b_ub: Any = None,
        A_eq: Any = None,
        b_eq: Any = None,
        bounds: Any = None,
        *,
        integrality: Any = None,
        maximize: bool | None = None,
        offset: float | None = None,
        names: Sequence[str] | None = None,
        row_names: Sequence[str] | None = None,
        relax: bool = False,
        **arguments: Any,
    ) -> LinearProgram:
        """Minimise cᵀx with A_ub·x ≤ b_ub, A_eq·x = b_eq and `bounds`, which default to x ≥ 0.

        `names` are the variables', and `row_names` the constraints', those of A_ub first.
        `c` may also be a file or a stored program. `arguments` are those of `linear_program`.
        """
        fields = {"A_ub": A_ub, "b_ub": b_ub, "A_eq": A_eq, "b_eq": b_eq, "bounds": bounds}
        fields |= {"integrality": integrality, "maximize": maximize, "offset": offset}
        c = await as_program_id(
            self._session,
            c,
            fields | {"names": names, "row_names": row_names},
            relax=relax,
            progress=arguments.get("progress", False),
        )
        solution: LinearProgram = await dispatch.run(
            self._session, "linear_program", c, **arguments
        )
        return solution

    @mirrored
    async def jobs(self, *, status: str | None = None) -> list[JobInfo]:
        """Every job, newest first."""
        return [JobInfo.parse(item) for item in await self._list("jobs", status=status)]

    @mirrored
    async def plot(self, job: Result | Job | AsyncJob | str, path: str | os.PathLike[str]) -> None:
        """Save the picture of a result, as the dashboard shows it: a .png, or else an SVG."""
        id = job.job_id if isinstance(job, Result) else _id(job)
        params = {"format": "png" if Path(path).suffix.lower() == ".png" else "svg"}
        reply = await self._session.request("GET", f"/v1/jobs/{id}/plot", params=params)
        await self._session.transport.call(lambda: Path(path).write_bytes(reply.content))

    @mirrored
    async def delete(self, thing: Handle | JobInfo | Job | AsyncJob | str) -> None:
        """Delete something from the service. It is no error if it is gone already."""
        id = _id(thing)
        if not (collection := _COLLECTIONS.get(id.partition("_")[0])) or "/" in id:
            raise ValueError(f"{id!r} is not an id.")
        try:
            await self._session.request("DELETE", f"/v1/{collection}/{id}")
        except RequestRefused as error:
            if error.code != "not_found":
                raise

    @mirrored
    async def run(self, operation: str, data: Any, /, **arguments: Any) -> Any:
        """Run any operation by name, and return its typed result."""
        return await dispatch.run(self._session, operation, data, **arguments)

    async def _list(self, collection: str, **filters: Any) -> list[Any]:
        items, cursor = [], None
        while True:
            params = {**filters, "limit": 200, "cursor": cursor}
            page = (await self._session.request("GET", f"/v1/{collection}", params=params)).json()
            items += page["items"]
            if not (cursor := page["next_cursor"]):
                return items

    async def _find(self, id: str) -> Tracker:
        return Tracker(self._session, (await self._session.request("GET", f"/v1/jobs/{id}")).json())


def _id(thing: Any) -> str:
    return thing if isinstance(thing, str) else thing.id


class Client(_Client, Blocking):
    """A connection to sketchd. It may be shared between threads."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def submit(self, operation: str, data: Any, /, **arguments: Any) -> Job:
        """Start a job and return at once. `arguments` are those of the operation's own method."""
        return Job(finish(dispatch.submit(self._session, operation, data, arguments)))

    def job(self, id: str) -> Job:
        return Job(finish(self._find(id)))


class AsyncClient(_Client):
    """The same as Client, with coroutines for methods."""

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def submit(self, operation: str, data: Any, /, **arguments: Any) -> AsyncJob:
        """Start a job and return at once. `arguments` are those of the operation's own method."""
        return AsyncJob(await dispatch.submit(self._session, operation, data, arguments))

    async def job(self, id: str) -> AsyncJob:
        return AsyncJob(await self._find(id))
