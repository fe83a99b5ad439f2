"""A whole design as plain data: the spec file, and rebuilding a registered design from its record."""
