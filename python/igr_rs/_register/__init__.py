"""Step 5, pre-register: the registration file and its digest."""
