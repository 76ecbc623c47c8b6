"""One simulated deployment, and its result."""
