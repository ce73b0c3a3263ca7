"""The functions that make clusters."""
