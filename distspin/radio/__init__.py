"""The radio model: networks, propagation, SINRs, utilities and data rates."""
