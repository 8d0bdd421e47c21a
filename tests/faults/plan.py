"""What goes wrong, in which order and after what pause."""

from typing import NamedTuple

OUTAGES = ("mail", "instruments", "database", "disk")
STEPS = {"seconds": (2, 10), "hours": (3600, 12 * 3600), "days": (2 * 86_400, 60 * 86_400)}


class Event(NamedTuple):
    pause: float  # seconds before it
    kind: str
    bench: str
    amount: float = 0  # seconds: of a step, or from a kill to the next while the daemon starts


def one_round(random, benches, longest_pause):
    """Every kind of fault, shuffled. An outage stands twice, for its beginning and its end."""
    faults = [(kind, random.choice(benches), 0) for kind in OUTAGES] * 2
    faults += [("kill", random.choice(benches), 0) for _ in range(2)]
    faults += [("kill", random.choice(benches), random.uniform(0.1, 3))]
    for least, most in STEPS.values():
        for sign in (1, -1):
            faults += [("step", random.choice(benches), sign * random.randint(least, most))]
    random.shuffle(faults)
    return [Event(random.uniform(0, longest_pause), *fault) for fault in faults]
