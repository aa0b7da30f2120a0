"""File readers. Only `options` and `pool` are loaded by the API; the rest runs in its children."""
