"""`choose_k`."""
