"""Make the network of a scenario from its keys and files. There is one module for each kind of network."""
