"""Every figure of the manual. `python -m tools.figures` draws them into docs/img."""
