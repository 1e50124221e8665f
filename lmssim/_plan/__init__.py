"""The plan: what every scenario is reduced to, and all that synthesis and theory read."""
