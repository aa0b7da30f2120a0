"""Answering a job's queries from this process, with no port open."""

from contextlib import suppress

from sketchd_client import oracle_answers
from sketchd_client.errors import RequestRefused, SketchdError
from sketchd_client.operators import Operator
from sketchd_client.session import Session

# The service has then ended the job, whose own error says more than the refusal.
_JOB_HAS_ENDED = ("conflict", "oracle_bad_answer", "too_large")


class Puller:
    def __init__(self, session: Session, oracle_id: str, job_id: str, operator: Operator) -> None:
        self._session, self._job_id, self._operator = session, job_id, operator
        self._path = f"/v1/oracles/{oracle_id}/queries"
        # Kept, so that a product survives an outage which outlasts the retries of its PUT.
        self._latest: tuple[str, bytes] | None = None

    async def answer_next(self, wait: float) -> bool:
        """Answer one query. False if none came in `wait` seconds, or the job has ended."""
        params = {"job": self._job_id}
        reply = await self._session.request("GET", f"{self._path}/next", params=params, wait=wait)
        if reply.status_code == 204:
            return False
        id, op = reply.headers["Sketchd-Query-Id"], reply.headers["Sketchd-Op"]
        if not self._latest or self._latest[0] != id:
            self._latest = id, await self._multiply(id, op, reply.content)
        body = self._latest[1]
        try:
            headers = {"Content-Length": str(len(body))}
            await self._session.request(
                "PUT", f"{self._path}/{id}", body=lambda: [body], headers=headers
            )
        except RequestRefused as error:
            if error.code not in _JOB_HAS_ENDED:
                raise
        return True

    async def _multiply(self, id: str, op: str, query: bytes) -> bytes:
        """If the caller's function raises, the job fails and the caller gets their exception."""
        try:
            return await self._session.transport.call(
                lambda: oracle_answers.answer(self._operator, op, query)
            )
        except Exception as error:
            report = {"error": f"{type(error).__name__}: {error}"[:1000]}
            with suppress(SketchdError):
                await self._session.request("PUT", f"{self._path}/{id}", json=report)
            raise
