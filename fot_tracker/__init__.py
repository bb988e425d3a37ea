"""Tracks targets by fitting their trajectories as functions of time."""
