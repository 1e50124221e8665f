"""Many short, independent realisations at once."""
