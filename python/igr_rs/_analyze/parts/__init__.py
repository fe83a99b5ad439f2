"""The three parts of an analysis: the assignment, the kind of outcome and the effect."""
