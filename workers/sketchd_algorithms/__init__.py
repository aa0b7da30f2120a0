"""The mathematics, which knows nothing of the service.

Each folder builds only on those before it: `runtime`, `linalg`, `operators`, `sketches`, `bases`,
and then the families of operations, such as `low_rank` and `regression`. Start with `operators`,
which is what every method sees of its input. A family's own `__init__` says where to start in it.
"""
