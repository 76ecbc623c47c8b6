"""The folder of a run or a plan: writing it, and reading it back."""
