"""Running a fitted model on new rows, in one pass.

`features.py` turns a block into the columns that the model takes, and `block_maps.py` has what
each kind of model then does to it.
"""
