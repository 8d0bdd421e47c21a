"""From readings to one result, for every kind of run."""
