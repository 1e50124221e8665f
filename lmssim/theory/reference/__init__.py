"""The reference simulation: filtered noise, for statistics that have no formula."""
