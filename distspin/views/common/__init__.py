"""What all views share: numbers as text, the terminal, the style of plots, and HTML templates."""
