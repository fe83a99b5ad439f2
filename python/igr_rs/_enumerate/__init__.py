"""Step 2, enumerate: scan a pool of candidates, or search for better ones."""
