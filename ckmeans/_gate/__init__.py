"""The gate from a caller's object to buffers that the core can read."""
