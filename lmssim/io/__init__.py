"""Scenario files, traces, recordings and exports."""
