"""The classic algorithms of distributed constraint optimization (DCOP), on one factor graph."""
