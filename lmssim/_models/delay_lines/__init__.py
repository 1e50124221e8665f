"""Tapped delay lines."""
