"""Benchmarks, calibration sweeps and the scripts that draw the manual's pictures."""
