"""Models with one state and one tap."""
