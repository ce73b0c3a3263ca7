"""What every fit goes through: its arguments, the core, and the warnings."""
