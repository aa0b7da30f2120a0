"""The worker: takes a job, supervises its child, opens inputs and calls the mathematics."""
