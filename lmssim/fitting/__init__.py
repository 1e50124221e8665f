"""From a recording to a scenario that behaves like it."""
