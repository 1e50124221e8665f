"""Gains that are played from a recording, and not drawn."""
