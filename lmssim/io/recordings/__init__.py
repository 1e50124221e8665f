"""Other people's tables and logs."""
