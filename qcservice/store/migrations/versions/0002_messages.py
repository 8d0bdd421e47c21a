"""Beside each column that holds messages, one for their templates and values."""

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
