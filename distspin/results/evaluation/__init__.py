"""The evaluation of spins on a network: utility, rates, and the gain over a baseline."""
