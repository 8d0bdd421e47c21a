"""Alerts: what raises them, what people do about them, and their mail."""
