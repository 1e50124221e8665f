"""Radio files: raw IQ samples, WAV, SigMF and pipes."""
