"""Places a target with no earlier fit to go by."""
