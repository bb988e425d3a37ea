"""Which targets exist, and under which names."""
