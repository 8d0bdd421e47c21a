"""Tables, migrations and queries: the only place with SQL.

Each module of queries takes the connection of a `Store.read()` or `Store.write()`, so that the
caller decides what commits together. Nothing here is offered to other programs.
"""

__all__: list[str] = []
