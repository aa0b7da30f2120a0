"""How a computation runs, whatever it computes.

`threads` shares out the cores, `jit` compiles kernels, `progress` reports and cancels,
`memory_budget` says what may be kept in memory, `least_products` what a method must spend, and
`errors` has what the user is told.
"""
