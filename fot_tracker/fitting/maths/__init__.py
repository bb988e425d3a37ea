"""Arrays, small matrices, Gaussians and statistics."""
