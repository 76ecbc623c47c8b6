"""A plan for an operator: which radios to move to the other slot, and in which order."""
