"""A live channel between two software radios, over ZeroMQ."""
