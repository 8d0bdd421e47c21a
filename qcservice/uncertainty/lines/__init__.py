"""Calibration lines: their fit, their goodness, and their terms in a budget."""
