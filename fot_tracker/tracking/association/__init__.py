"""Finds out which target an unnamed detection belongs to, and starts and merges such tracks."""
