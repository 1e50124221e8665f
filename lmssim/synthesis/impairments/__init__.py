"""Slow factors that multiply the fading."""
