"""Models whose taps come from known directions."""
