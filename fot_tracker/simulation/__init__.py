"""Simulated scenes for the demo, the tests and the benchmarks."""
