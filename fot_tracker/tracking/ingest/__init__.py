"""Decides which detections and stamps to believe."""
