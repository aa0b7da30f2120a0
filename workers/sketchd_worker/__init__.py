"""The worker, which is two processes.

`parent` takes jobs from the queue and supervises. `child` computes, and can be killed at any time.
A `completion` is what the child hands back.
"""
