"""The files that a scenario names: routes, passes and orbits."""
