"""Everything that lives in Redis. Each change is one Lua command, and so is atomic.

Start with `database`, and the commands in lua/. `catalog` holds inputs, `job_records` and `leases`
are a job as its owner and its worker see it, `queries` are an oracle's, and `events` wakes waiters.
`workspace_records` groups what is kept only for a while.
"""
