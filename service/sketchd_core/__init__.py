"""What the API and the workers share.

Start with `backend`, which opens the `state` in Redis, the `queue` and the `storage` of arrays.
`records` is what they hold, `operations` has the specs, and `settings` every setting.
"""
