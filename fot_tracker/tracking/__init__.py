"""Keeps a track for each target, and learns what its sensors are like."""
