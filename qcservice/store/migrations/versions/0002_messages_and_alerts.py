"""The templates of stored messages, what alerts remember of their mail, and coarse limits."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

COLUMNS = {
    "alerts": ("message", "end_reason"),
    "audit": ("before", "after", "reason"),
    "bench_runs": ("problem", "end_reason"),
    "faults": ("message",),
    "limits": ("doubts", "reason"),
    "mails": ("subject", "body", "error"),
    "notes": ("text",),
    "periods": ("reason",),
    "results": ("budget",),
    "run_lots": ("flags",),
    "runs": ("error",),
    "verdicts": ("reason",),
}


def upgrade() -> None:
    for table, names in COLUMNS.items():
        for name in names:
            op.add_column(table, sa.Column(f"{name}_i18n", sa.JSON(), nullable=True))
    for table, name, type in _more_columns():
        op.add_column(table, sa.Column(name, type, nullable=True))
    waiting = sa.text("for_digest")
    op.create_index(
        "ix_alerts_for_digest", "alerts", ["id"], sqlite_where=waiting, postgresql_where=waiting
    )


def _more_columns() -> list[tuple[str, str, Any]]:
    return [
        ("alerts", "mailed_at", sa.DateTime()),
        ("alerts", "mailed_result_id", sa.BigInteger()),
        ("alerts", "held_back", sa.Boolean()),
        ("alerts", "reminded_at", sa.DateTime()),
        ("alerts", "escalated", sa.Boolean()),
        ("alerts", "for_digest", sa.Boolean()),
        ("limits", "resolution", sa.Double()),
        ("mails", "escalated", sa.Boolean()),
        ("mails", "login_refused", sa.Boolean()),
    ]
