"""Our channels inside other simulators. Each module needs that simulator, and nothing else does."""
