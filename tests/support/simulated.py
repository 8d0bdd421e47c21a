"""Good data, as labs have it."""

import math
import random


def noise(count, seed, center=10.0, sigma=0.1, digits=4):
    dice = random.Random(seed)
    return [round(dice.gauss(center, sigma), digits) for _ in range(count)]


def room(minutes, seed, sigma=0.15):
    """A temperature each minute: a daily cycle of ±0.8 °C, and noise with a correlation of 0.95."""
    dice = random.Random(seed)
    start, drift, found = dice.uniform(0, 1440), dice.gauss(0, sigma), []
    for minute in range(minutes):
        drift = 0.95 * drift + dice.gauss(0, sigma * math.sqrt(1 - 0.95**2))
        found.append(round(21 + 0.8 * math.sin(2 * math.pi * (start + minute) / 1440) + drift, 2))
    return found
