"""The scheduler and the listeners, and the runs that they start without an operator."""
