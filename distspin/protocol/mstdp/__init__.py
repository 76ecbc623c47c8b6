"""The `mst-dp` protocol: the links build a maximum spanning tree, and optimize their spins on it."""
