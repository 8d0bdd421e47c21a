"""The events of a bench, their queue and spool, and storing them in order."""
