"""The published tables of parameters."""
