"""From gains and spins to data rates under fading."""
