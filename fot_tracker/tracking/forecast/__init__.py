"""What past tracks and forecasts teach the next forecast."""
