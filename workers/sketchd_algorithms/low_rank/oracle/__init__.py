"""`low_rank` of an oracle, one matrix-vector product at a time.

Start with `driver`. In `iteration`, `krylov` or one of the other `samplers` proposes vectors, the
`budgeted_operator` multiplies them, the `projection` keeps what they show, and `remainder`
estimates what they do not. `reading` multiplies by a whole basis, where that is cheaper.
"""
