"""A picture of each result, for the dashboard and the command line alike."""
