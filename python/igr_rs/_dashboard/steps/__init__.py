"""One module for each step: `layout()` gives its page, and `serve(trial, input)` brings it to life."""
