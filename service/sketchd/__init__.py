"""The `sketchd` command, and a private stack for use from Python.

Start with `cli`. `sketchd up` is the `supervisor`, which starts `valkey` and each of the `roles` as
a process. `sketchd run` is `run_command`, and `sketchd.local()` is `embedded`.
"""

from importlib.metadata import version

from sketchd.embedded import local

__version__ = version("sketchd")
__all__ = ["__version__", "local"]
