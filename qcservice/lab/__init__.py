"""The running lab: its instruments, runs, charts, alerts and mail.

`model.Lab` is what every folder here works on, and `daemon` starts them. Nothing here is offered
to other programs.
"""

__all__: list[str] = []
