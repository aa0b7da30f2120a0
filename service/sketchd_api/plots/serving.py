"""Answering a request for a picture."""

import asyncio
from contextlib import suppress
from typing import Literal, TypeAlias

from fastapi import Response

from sketchd_api.http.caller import Caller
from sketchd_api.plots.subject import Subject
from sketchd_api.resources.inputs import resolve_matrix
from sketchd_core.errors import Problem

PlotFormat: TypeAlias = Literal["svg", "png"]
MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png"}


async def plot_response(caller: Caller, job_id: str, format: PlotFormat) -> Response:
    job, matrix = await caller.backend.jobs.get(caller.owner, job_id), None
    with suppress(Problem):
        matrix = await resolve_matrix(caller, job.order.input)
    subject = Subject(job.order.operation, job.succeeded(), matrix, caller.backend.blobs)
    # An SVG that is opened on its own is a document, so it is allowed to run nothing.
    headers = {
        "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
    }
    return Response(
        await asyncio.to_thread(_draw, subject, format), 200, headers, MEDIA_TYPES[format]
    )


def _draw(subject: Subject, format: str) -> bytes:
    from sketchd_api.plots.drawing import draw  # matplotlib takes a second to load.

    return draw(subject, format)
