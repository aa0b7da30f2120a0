"""File readers. Only `options` and `pool` are loaded by the API; the rest runs in its children.

Start with `formats`, which calls the reader that `recognition` names and ends in `storing`. Text
tables and workbooks share `layout`, `spelling` and `columns`. `programs` reads linear programs.
"""
