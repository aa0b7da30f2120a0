"""The HTTP front end. Start with `app`.

A request passes through `http` to one of the `routes`, which calls one function of `resources`.
`readers` parse files, `plots` draw results, and `dashboard` is the page at /.
"""
