"""What runs in the worker's child process: opening inputs, computing and writing arrays.

Start with `main`, then `run_job`, which calls one of the `operations` with a `job_context`. Inputs
are memory-mapped, or a `streamed_part`, or an oracle's `product_log`. `dask_executor` sends passes
to a cluster, where `dask_tasks` runs them.
"""
