"""Doppler spectra, each as a distribution of shifts."""
