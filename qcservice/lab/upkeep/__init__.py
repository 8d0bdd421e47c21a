"""Backups, restoring and moving a database, and verifying it."""
