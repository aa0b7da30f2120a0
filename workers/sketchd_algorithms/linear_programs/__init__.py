"""Linear programs: their form, their solvers, and the evidence that an answer is right."""
