"""File readers. The API loads only `options`, `template` and `pool`; the rest runs in its children.

Start with `formats`, which calls the reader that `recognition` names and ends in `storing`. Text
tables and workbooks share `layout`, `spelling` and `columns`. `one_hot` and `holes` prepare the
cells. `programs` reads linear programs.
"""
