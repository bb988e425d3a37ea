"""Learns and corrects how the sensors are set up wrong."""
