"""Tolerances of glassware in mL (GL016 tables A.1 and A.2, from GB/T 12805–12808)."""

from typing import Literal

from qcservice.messages import Message, term

from .errors import MethodError

# Shown through `term`.
Glassware = Literal["flask", "pipette", "burette", "graduated pipette", "blow-out pipette"]
GlassClass = Literal["A", "B"]

# fmt: off
_TOLERANCES: dict[tuple[Glassware, GlassClass], dict[float, float]] = {
    ("flask", "A"): {
        5: 0.02, 10: 0.02, 25: 0.03, 50: 0.05, 100: 0.10, 200: 0.15, 250: 0.15, 500: 0.25,
        1000: 0.40, 2000: 0.60,
    },
    ("flask", "B"): {
        5: 0.04, 10: 0.04, 25: 0.06, 50: 0.10, 100: 0.20, 200: 0.30, 250: 0.30, 500: 0.50,
        1000: 0.80, 2000: 1.20,
    },
    ("pipette", "A"): {
        1: 0.007, 2: 0.010, 3: 0.015, 5: 0.015, 10: 0.020, 15: 0.025, 20: 0.030, 25: 0.030,
        50: 0.050, 100: 0.080,
    },
    ("pipette", "B"): {
        1: 0.015, 2: 0.020, 3: 0.030, 5: 0.030, 10: 0.040, 15: 0.050, 20: 0.060, 25: 0.060,
        50: 0.100, 100: 0.160,
    },
    ("burette", "A"): {1: 0.01, 2: 0.01, 5: 0.01, 10: 0.025, 25: 0.05, 50: 0.05, 100: 0.1},
    ("burette", "B"): {1: 0.02, 2: 0.02, 5: 0.02, 10: 0.05, 25: 0.1, 50: 0.1, 100: 0.2},
    ("graduated pipette", "A"): {
        0.5: 0.005, 1: 0.008, 2: 0.012, 5: 0.025, 10: 0.050, 25: 0.100, 50: 0.100,
    },
    ("graduated pipette", "B"): {
        0.1: 0.003, 0.2: 0.005, 0.25: 0.005, 0.5: 0.010, 1: 0.015, 2: 0.025, 5: 0.050, 10: 0.100,
        25: 0.200, 50: 0.200,
    },
    ("blow-out pipette", "B"): {
        0.1: 0.004, 0.2: 0.006, 0.25: 0.008, 0.5: 0.010, 1: 0.015, 2: 0.025, 5: 0.050, 10: 0.100,
    },
}
# fmt: on


def tolerance(glassware: Glassware, size: float, glass_class: GlassClass) -> float:
    sizes = _TOLERANCES.get((glassware, glass_class))
    if sizes is None:
        raise MethodError(
            Message("a {glassware} comes only in class B.", glassware=term(glassware)), "class"
        )
    if size not in sizes:
        raise MethodError(
            Message(
                "a class {glass_class} {glassware} comes in {sizes} mL. "
                "For another, give its tolerance as triangular.",
                glass_class=glass_class,
                glassware=term(glassware),
                sizes=", ".join(f"{one:g}" for one in sizes),
            ),
            "size",
        )
    return sizes[size]
