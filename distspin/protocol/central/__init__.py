"""Protocols in which one link, the controller, gathers all measurements and chooses all spins."""
