"""The daemon: configuration, runs, the monitor, alerts and mail.

config → lab → run (bench, relay) → monitor → alerts → outbox. Nothing here is offered to other
programs.
"""

__all__: list[str] = []
