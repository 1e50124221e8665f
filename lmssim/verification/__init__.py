"""Testing samples against the theory of a scenario."""
