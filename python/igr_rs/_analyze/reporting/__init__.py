"""Tables, figures and the methods section, written from the rows of a result."""
