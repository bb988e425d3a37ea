"""One target's window of detections, and the fit that follows it."""
