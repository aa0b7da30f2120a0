"""Running one role in this process. The supervisor starts its processes through this module."""

import socket
import sys
from contextlib import suppress

from sketchd_core.logs import configure_logging
from sketchd_core.processes import allow_many_files, loading
from sketchd_core.settings import Settings

# Each role imports only its own code, and does so late, to start sooner.


def run_api(settings: Settings, listener: socket.socket) -> None:
    with loading():
        from sketchd_api.server import serve

    configure_logging(settings)
    allow_many_files()
    with suppress(KeyboardInterrupt):
        serve(settings, listener)


def run_worker(settings: Settings) -> None:
    import uvloop

    from sketchd_worker.parent.warm_child import WarmChild

    async def run() -> None:
        with WarmChild(settings) as warm_child:
            with loading():
                from sketchd_worker.parent.worker import work

            await work(settings, warm_child)

    configure_logging(settings)
    allow_many_files()
    with suppress(KeyboardInterrupt):
        uvloop.run(run())


if __name__ == "__main__":
    if sys.argv[1] == "api":
        run_api(Settings(), socket.socket(fileno=int(sys.argv[2])))
    else:
        run_worker(Settings())
