"""Serving the application on a socket."""

import socket
from types import FrameType

import uvicorn
from fastapi import FastAPI

from sketchd_api.app import create_app
from sketchd_core.settings import Settings


class _Server(uvicorn.Server):
    def __init__(self, app: FastAPI) -> None:
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=3,
        )
        super().__init__(config)
        self._app = app

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        if not self.started:
            raise SystemExit  # Still waiting for Redis, which may never come.
        self._app.state.service.closing = True
        super().handle_exit(sig, frame)


def serve(settings: Settings, listener: socket.socket) -> None:
    """Answer requests until SIGINT or SIGTERM."""
    _Server(create_app(settings)).run([listener])
