"""Sending mail: the outbox, SMTP, composing a mail, and the daily digest."""
