"""From samples alone to statistics, with standard errors."""
