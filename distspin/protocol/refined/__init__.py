"""The `refined` protocol: it runs `mst-dp`, and then improves the spins on the true utility."""
