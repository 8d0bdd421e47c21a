"""Monte Carlo: random draws, their histogram, and the coverage intervals."""
