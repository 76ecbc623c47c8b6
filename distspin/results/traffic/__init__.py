"""What spins give under traffic: `play` simulates the queues, `figures` sums them up, and `judge` compares."""
