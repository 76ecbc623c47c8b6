"""Whether coordination paid over a window of time that starts before the links have agreed."""
