"""The options of an analysis, the plans that hold them, and the procedure that they are compiled into."""
