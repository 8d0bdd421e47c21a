"""The monitor and its limits, imported history, and the charts of what is stored."""
