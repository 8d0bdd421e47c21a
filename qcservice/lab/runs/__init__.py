"""From readings to a result: a run, what it takes from the store, and the runs of the pages."""
