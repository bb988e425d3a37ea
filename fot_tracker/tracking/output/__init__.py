"""What is read from the tracks."""
