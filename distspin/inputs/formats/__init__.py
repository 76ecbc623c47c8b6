"""Read the inputs that are not table files: maps, topologies, files of arrays, and Python objects."""
