"""Brings the tables of an older qcservice up to date."""

from .database import REVISION, Store, revision


def bring_up_to_date(store: Store) -> None:
    with store.transaction(writes=False) as db:
        if revision(db) == REVISION:
            return
    from alembic import command
    from alembic.config import Config

    with store.transaction(writes=True) as db:
        if (revision(db) or "") > REVISION:
            raise store.newer()
        config = Config(attributes={"connection": db})
        config.set_main_option("script_location", f"{__package__}:migrations")
        command.upgrade(config, "head")
