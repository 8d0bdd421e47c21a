"""Changes to a store of the test's own, behind the product's back."""

import json

import sqlalchemy as sa

from qcservice.store import hash_chain, tables


def behind_its_back(store, *statements):
    """As a database client would, which need not mind foreign keys."""
    engine = sa.create_engine(store.engine.url, poolclass=sa.NullPool)
    with engine.begin() as db:
        if db.dialect.name == "postgresql":
            db.exec_driver_sql("SET session_replication_role = replica")
        for statement in statements:
            db.exec_driver_sql(statement) if isinstance(statement, str) else db.execute(statement)


def edit_json(store, table, column, row_id, edit):
    table = tables.metadata.tables[table]
    with store.read() as db:
        content = db.scalar(sa.select(table.c[column]).where(table.c.id == row_id))
    edit(content)
    behind_its_back(store, table.update().where(table.c.id == row_id).values({column: content}))


def rewrite_chain(store):
    """Gives each seal the digests of the rows as they now are, and links them anew."""
    with store.transaction(writes=True) as db:
        previous = ""
        for seal in db.execute(tables.seals.select().order_by("id")).all():
            content = {}
            for table, entries in json.loads(seal.content).items():
                rows = hash_chain.rows_from(db, table, entries[0][0], entries[-1][0])
                content[table] = [(row["id"], hash_chain.digest(row)) for row in rows]
            previous = hash_chain.link(previous, text := json.dumps(content))
            changed = tables.seals.update().filter_by(id=seal.id)
            db.execute(changed.values(content=text, sha256=previous))
