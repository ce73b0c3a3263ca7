"""Using and opening a fit."""
