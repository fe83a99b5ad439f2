"""The thin public classes and functions that chain the steps."""
