"""Each speed and memory target, measured beside its peer in the same run."""
