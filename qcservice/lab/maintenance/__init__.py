"""Backing up, restoring, moving and verifying a database."""
