"""What a waveform meets: the delay line and the noise."""
