"""What the routes do.

Files come in by `receiving` and `uploads`, and `inputs` finds and stacks them. A job goes through
`submission` and `waiting`, and its arrays leave by `downloads`. `oracle_mailbox` registers oracles
and holds the queries of those that pull.
"""
