"""Methods and their uncertainty budgets. Pure: numbers in, frozen values out."""

from .budget import Budget, Component, Correlated, Estimate
from .calibration import Calibration
from .conformity import Conformity
from .errors import MethodError
from .kragten_table import Kragten, KragtenRow, kragten
from .lines.goodness import Goodness
from .lines.line import CalibrationLine, Prediction, fit_line
from .method import Method
from .propagation import evaluate
from .sampling.monte_carlo import MonteCarlo, monte_carlo
from .supply import Calibrated, Earlier, Fitted, Precision, Supply

__all__ = [
    "Budget",
    "Calibrated",
    "Calibration",
    "CalibrationLine",
    "Component",
    "Conformity",
    "Correlated",
    "Earlier",
    "Estimate",
    "Fitted",
    "Goodness",
    "Kragten",
    "KragtenRow",
    "Method",
    "MethodError",
    "MonteCarlo",
    "Precision",
    "Prediction",
    "Supply",
    "evaluate",
    "fit_line",
    "kragten",
    "monte_carlo",
]
