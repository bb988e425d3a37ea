"""The default fit: an iterated IMM filter and smoother."""
