"""Reading and writing the tables that researchers keep."""
