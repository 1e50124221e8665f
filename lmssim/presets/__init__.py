"""Published tables, and how a row of one becomes a plain model."""
