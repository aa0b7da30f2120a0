"""The mathematics: one sub-package per family of methods, with no knowledge of the service."""
