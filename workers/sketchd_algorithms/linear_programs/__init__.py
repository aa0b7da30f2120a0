"""Linear programs: their form, their solvers, and the evidence that an answer is right.

Start with `program`, then `classical`, which runs `presolve`, `standard_form` and `interior_point`,
and finishes a dense program on a `working_set`. `highs` and `sketched` are the other solvers.
`refinement` calls any of them, on what `restating` makes of a program with huge numbers. `evidence`
judges every answer.
"""
