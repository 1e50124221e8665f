"""What writes the manual: its pictures, and its pages of keys and models."""
