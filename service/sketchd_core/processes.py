"""Starting processes that cannot outlive their parent."""

import ctypes
import gc
import os
import resource
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

_PR_SET_PDEATHSIG = 1
_WATCHDOG = """
while kill -0 "$2"; do
  kill -0 "$1" || { kill -KILL "$2"; exit; }
  sleep 1
done 2>/dev/null
"""


def allow_many_files() -> None:
    """Each connection, and each part of a memory-mapped stack, takes a file descriptor."""
    _, ceiling = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(ceiling, 1 << 20), ceiling))


@contextmanager
def loading() -> Iterator[None]:
    """For a process's imports, whose objects last for ever.

    The collector would walk them again and again meanwhile, and later in the middle of a request.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def python_module(module: str, *arguments: str) -> list[str]:
    """The command that runs `module`, with the working folder kept off the import path."""
    return [sys.executable, "-P", "-m", module, *arguments]


def start_tied(command: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Start a process that is killed when this one dies, even by SIGKILL.

    It gets a session of its own, so that Ctrl-C reaches only the parent, which then stops its
    children in order. Call this from the main thread: Linux ties the child to the calling thread.
    """
    options = {"start_new_session": True, "stdin": subprocess.DEVNULL, **options}
    parent = os.getpid()
    if sys.platform == "linux":
        prctl = ctypes.CDLL(None).prctl

        def tie() -> None:
            prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            if os.getppid() != parent:
                os._exit(1)

        return subprocess.Popen(command, preexec_fn=tie, **options)
    process = subprocess.Popen(command, **options)
    watchdog = ["sh", "-c", _WATCHDOG, "watchdog", str(parent), str(process.pid)]
    threading.Thread(
        target=subprocess.run, args=(watchdog,), kwargs={"start_new_session": True}, daemon=True
    ).start()
    return process
