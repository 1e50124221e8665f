"""The objects that users hold: `Channel`, `Link` and `Theory`."""
