"""The checks themselves. Every subclass of `Check` in this folder that has a `code` is found and run."""
