"""Backup archives, copies of a whole database, its formats, and upgrading it."""
