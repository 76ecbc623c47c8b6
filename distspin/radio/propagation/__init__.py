"""Where gains come from: positions, antennas, path loss and shadowing, and how they change in time."""
