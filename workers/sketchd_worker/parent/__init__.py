"""What runs in the worker's parent process. It never imports the mathematics.

Start with `worker`, which claims a job and makes an `attempt` at it in the `warm_child`, answering
the `child_requests`. `oracle_client` gets an oracle's queries answered, by `oracle_protocols` at an
`oracle_endpoint`, or by waiting for the user to pull them.
"""
