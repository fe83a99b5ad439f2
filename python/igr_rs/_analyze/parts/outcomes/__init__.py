"""The kinds of outcome: how each is read, checked, summarized and simulated. An effect names those that it takes."""
