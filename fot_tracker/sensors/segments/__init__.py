"""Finds the targets among the raw returns of a laser scan or a point cloud. Places are x + iy."""
