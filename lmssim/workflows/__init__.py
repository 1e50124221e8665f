"""Whole jobs on files: run, sweep, apply, export, stats, margins and rays."""
