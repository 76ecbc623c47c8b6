"""Writing, reading, filtering and exporting a trace, which is the log of every event in a run's control plane."""
