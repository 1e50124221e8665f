"""The sequence of states, and the weight that it gives each path."""
