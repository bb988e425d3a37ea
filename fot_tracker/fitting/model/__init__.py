"""What is measured, and what a state would give."""
