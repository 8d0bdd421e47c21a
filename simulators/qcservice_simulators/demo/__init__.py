"""The demo: a fuel-testing lab of simulated instruments, run by the real daemon."""
