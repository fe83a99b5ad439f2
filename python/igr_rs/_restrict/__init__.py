"""Step 3, restrict: keep the best candidates and their mirrors."""
