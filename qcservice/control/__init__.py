"""Shewhart charts, their rules and the χ² precision check. Pure: numbers in, frozen values out."""

from .chart import Chart, Panel, scan
from .limits import ChartError, Limits, baseline_limits, given_limits
from .precision import ChiSquare, chi_square
from .rules import Signal

__all__ = [
    "Chart",
    "ChartError",
    "ChiSquare",
    "Limits",
    "Panel",
    "Signal",
    "baseline_limits",
    "chi_square",
    "given_limits",
    "scan",
]
