"""Finds the track of each detection that has no name."""
