"""Step 1, specify: the study, the mechanism, the metrics, the fitness and the rule."""
