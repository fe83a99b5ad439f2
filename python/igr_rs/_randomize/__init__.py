"""Step 6, randomize: draw one accepted allocation."""
