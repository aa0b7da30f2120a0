"""Getting products from oracles: the log in the child, and the waiting in the parent."""
