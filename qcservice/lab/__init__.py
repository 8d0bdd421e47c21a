"""The daemon: labfile → bench → runs → charting → alerting, and beside them review and upkeep.

`lab` is what all of them work on, and `daemon` starts them. Nothing here is offered to other
programs.
"""

__all__: list[str] = []
