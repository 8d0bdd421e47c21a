import hashlib
import json
import shutil
import zipfile
from importlib.resources import files

import sqlalchemy as sa

from qcservice.store import database, results, tables
from qcservice.store.backup import formats
from qcservice.store.store import Store

# It rebuilds a table that others refer to, which is the hard case on SQLite.
LATER = """
import sqlalchemy as sa
from alembic import op

revision = "{later}"
down_revision = "{today}"


def upgrade():
    op.create_table("later", sa.Column("id", sa.Integer, primary_key=True))
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    with op.batch_alter_table("results", recreate="always" if is_sqlite else "auto") as table:
        table.add_column(sa.Column("remark", sa.Text))
    {more}
"""
TODAY = database.REVISION
NEXT = f"{int(TODAY) + 1:04}"


def become_newer(monkeypatch, folder, more=""):
    """From now on this process is a qcservice with one more migration. Returns its scripts."""
    scripts = folder / "migrations"
    shutil.copytree(files("qcservice.store") / "migrations", scripts)
    text = LATER.format(later=NEXT, today=TODAY, more=more)
    (scripts / "versions" / f"{NEXT}_later.py").write_text(text)
    monkeypatch.setattr(formats, "SCRIPTS", str(scripts))
    monkeypatch.setattr(database, "REVISION", NEXT)
    return scripts


def values(place, check="c"):
    with Store(place) as store, store.read() as db:
        return [result.budget.value for result in results.every(db, check)]


def rows(place):
    """Of every table, without an upgrade."""
    with Store(place, lazily=True) as store, formats.untouched(store) as db:
        every = tables.metadata.tables.items()
        return {name: db.execute(t.select().order_by(t.c.id)).all() for name, t in every}


def execute(place, statement):
    """Behind the product's back."""
    with Store(place, lazily=True) as store, formats.rebuilding(store) as db:
        done = db.execute(sa.text(statement))
        return done.all() if done.returns_rows else None


def members(file):
    with zipfile.ZipFile(file) as packed:
        return {name: packed.read(name) for name in packed.namelist()}


def repack(file, changed, sign=True, compression=zipfile.ZIP_DEFLATED, **keys):
    """Other members and manifest keys. With `sign`, the SHA-256s are made to fit."""
    content = members(file) | changed
    manifest = json.loads(content.pop("manifest.json")) | keys
    content = {name: data for name, data in content.items() if data is not None}
    if sign:
        manifest["sha256"] = {n: hashlib.sha256(data).hexdigest() for n, data in content.items()}
    with zipfile.ZipFile(file, "w", compression) as packed:
        for name, data in {"manifest.json": json.dumps(manifest), **content}.items():
            packed.writestr(name, data)
