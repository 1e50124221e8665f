"""What to simulate: frozen, validated descriptions, and the common form they reduce to."""
