"""What lies ahead of the tracks."""
