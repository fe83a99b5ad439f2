"""What every step shares: errors, limits, safe writes, progress and immutability."""
