"""The open runs of the bench page, and what an operator can do to them."""
