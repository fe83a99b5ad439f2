"""Trying an analysis plan on an accepted set, before there are any outcomes."""
