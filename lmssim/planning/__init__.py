"""From a scenario to its plan: geometry, elevation steps and joint states."""
