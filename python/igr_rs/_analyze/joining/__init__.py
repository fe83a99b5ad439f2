"""From a table of outcomes to the observations of each randomized id."""
