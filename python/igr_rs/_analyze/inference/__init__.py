"""Randomization tests, their intervals and standard errors, for any kind of outcome and effect."""
