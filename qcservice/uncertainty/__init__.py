"""Methods and their uncertainty budgets. Pure: numbers in, frozen values out."""

from .budget import Budget, Component
from .errors import MethodError
from .method import Method
from .propagation import evaluate

__all__ = ["Budget", "Component", "Method", "MethodError", "evaluate"]
