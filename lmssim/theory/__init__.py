"""From a plan to its statistics: the process as it is simulated, without simulating it."""
