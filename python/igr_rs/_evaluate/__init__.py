"""Step 4, evaluate: numbers, findings, figures and the report."""
