"""A private stack, started and stopped from Python."""

import os
import select
import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

from sketchd_core.processes import python_module

if TYPE_CHECKING:
    from sketchd.local_client import LocalClient

# A first start compiles the kernels.
_START_SECONDS = 300


def local(
    data_dir: str | os.PathLike[str] | None = None, *, workers: int = 1, **settings: Any
) -> "LocalClient":
    """Start a stack on a free loopback port, and return a client that is connected to it.

    Use it in a `with` block, or call its `close`, to stop the stack.

    Without `data_dir`, everything that it stored is removed afterwards. `settings` are the
    service's own, such as `cache_bytes`; those in the environment are ignored, so that the stack
    is private. It stops with this process, however that ends.
    """
    # Imported here, so that the service's own processes start without the SDK.
    from sketchd.local_client import LocalClient
    from sketchd_core.settings import Settings

    if unknown := set(settings) - set(Settings.model_fields):
        raise TypeError(f"Unknown settings: {', '.join(sorted(unknown))}")
    with ExitStack() as stack:
        folder = data_dir or tempfile.mkdtemp(prefix="sketchd-")
        if not data_dir:
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
        chosen = {"port": 0, "workers": workers, "data_dir": os.fspath(folder), **settings}
        environment = {
            **{
                name: value for name, value in os.environ.items() if not name.startswith("SKETCHD_")
            },
            **{f"SKETCHD_{name.upper()}": str(value) for name, value in chosen.items()},
        }
        process = subprocess.Popen(
            python_module("sketchd", "up", "--attached", *([] if data_dir else ["--temporary"])),
            env={"SKETCHD_LOG_LEVEL": "warning", **environment},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            text=True,
        )
        stack.enter_context(process)
        stack.callback(process.terminate)
        key = str(settings.get("api_keys", "")).partition(",")[0].partition(":")[2]
        url, restart = _address(process), partial(local, data_dir, workers=workers, **settings)
        return LocalClient(url, key=key, stack=stack.pop_all(), restart=restart)


def _address(process: "subprocess.Popen[str]") -> str:
    assert process.stdout
    if select.select([process.stdout], [], [], _START_SECONDS)[0] and (
        line := process.stdout.readline()
    ):
        return str(line).strip()
    raise RuntimeError("The sketchd stack did not start. Its reason is on standard error.")
