"""The `sketchd` command, and a private stack for use from Python."""

from sketchd.embedded import local

__all__ = ["local"]
