"""Before the trial: what each design would give under a model of the outcomes."""
