"""The views of a sweep."""
