"""From a scenario and a seed to samples."""

# Raised whenever the samples that a seed gives change.
GENERATOR_VERSION = 3
