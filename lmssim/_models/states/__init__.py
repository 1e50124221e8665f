"""Models whose fading changes from state to state along the route."""
