"""The `central-compact` protocol: links send short readings, and the controller keeps them and anneals."""
