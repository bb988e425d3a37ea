"""From messages to measurements in the world frame, for the node and for bags alike."""
