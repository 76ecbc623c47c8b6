"""What a user holds: a network, spins for it, and optimizers that make spins."""
