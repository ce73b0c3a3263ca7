"""Warnings, scalar checks, printing, files and thread limits."""
