"""The parts of tools/wheels.py."""
