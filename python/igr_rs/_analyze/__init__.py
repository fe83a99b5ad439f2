"""After the trial: estimates, exact tests and intervals."""
