"""Every figure of the manual. `python -m figures` draws them into docs/img."""
