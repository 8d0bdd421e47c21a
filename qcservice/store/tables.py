"""The tables as they are today. A change here needs a migration."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa


class UtcTime(sa.TypeDecorator[datetime]):
    """Converts to UTC itself, because SQLite drops an offset without converting."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        if value is not None and value.tzinfo is None:
            raise ValueError("a stored time needs a time zone")
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


# Named constraints can be altered later, also on SQLite.
metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

# SQLite numbers rows by itself only in a column of type INTEGER, which has 64 bits there.
Id = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
I18N = "_i18n"


def _table(name: str, *items: sa.schema.SchemaItem) -> sa.Table:
    return sa.Table(name, metadata, sa.Column("id", Id, primary_key=True), *items)


def _column(name: str, type: Any, *, optional: bool = False) -> sa.Column[Any]:
    return sa.Column(name, type, nullable=optional)


def _i18n(*names: str) -> list[sa.Column[Any]]:
    """Return the companions of columns that hold messages. See messages.py."""
    return [_column(name + I18N, sa.JSON(none_as_null=True), optional=True) for name in names]


def _partial(name: str, *columns: str, where: str) -> sa.Index:
    return sa.Index(name, *columns, sqlite_where=sa.text(where), postgresql_where=sa.text(where))


def _link(name: str, table: str, *, optional: bool = False) -> sa.Column[Any]:
    return sa.Column(name, Id, sa.ForeignKey(f"{table}.id"), nullable=optional)


readings = _table(
    "readings",
    _column("instrument", sa.Text, optional=True),
    _column("channel", sa.Text),
    _column("digits", sa.Text),
    _column("unit", sa.Text),
    _column("time", UtcTime),
    _column("raw", sa.LargeBinary),
    _column("typed", sa.Boolean),
    _column("unasked", sa.Boolean),
    sa.Index(None, "instrument", "typed", "id"),
    sa.Index(None, "instrument", "time"),
    sa.Index(None, "unasked", "id"),
)

# Results that an instrument hands out only once, as they came and before they were parsed.
captures = _table(
    "captures",
    _column("instrument", sa.Text),
    _column("time", UtcTime),
    _column("sha256", sa.Text),
    _column("raw", sa.LargeBinary),
    sa.Index(None, "instrument", "sha256"),
)

# Attempts to read that gave no value.
faults = _table(
    "faults",
    _column("instrument", sa.Text),
    _column("time", UtcTime),
    _column("message", sa.Text),
    _column("raw", sa.LargeBinary),
    _link("after_reading_id", "readings", optional=True),  # a clock cannot be trusted for order
    _column("cleared_at", UtcTime, optional=True),  # the port worked again, with no reading yet
    *_i18n("message"),
    sa.Index(None, "instrument", "id"),
    _partial("ix_faults_cleared", "instrument", "id", where="cleared_at IS NOT NULL"),
)

# Each version of each method file.
methods = _table(
    "methods",
    _column("sha256", sa.Text),
    _column("name", sa.Text),
    _column("text", sa.Text),
    sa.UniqueConstraint("sha256"),
)

runs = _table(
    "runs",
    _column("check_name", sa.Text),
    _link("method_id", "methods"),
    _column("trigger", sa.Text),
    _column("operator", sa.Text, optional=True),
    _column("sample", sa.Text, optional=True),
    _column("started_at", UtcTime),
    _column("ended_at", UtcTime, optional=True),
    _column("state", sa.Text),
    _column("error", sa.Text, optional=True),
    _column("origin", sa.Text, optional=True),  # a digest of the place whose recorder stored it
    *_i18n("error"),
    sa.Index(None, "check_name", "id"),
    sa.Index(None, "state", "check_name", "id"),
)

# The reading that gave an input its value in one replicate of a run.
run_inputs = _table(
    "run_inputs",
    _link("run_id", "runs"),
    _column("replicate", sa.Integer),
    _column("input", sa.Text),
    _link("reading_id", "readings"),
    _column("set_aside", sa.Integer),  # 0 while it counts; else which repeat of the run ended that
    sa.UniqueConstraint("run_id", "replicate", "input", "set_aside"),
    sa.Index(None, "reading_id"),
)

# Who had readings of a run taken again, and why.
repeats = _table(
    "repeats",
    _link("run_id", "runs"),
    _column("number", sa.Integer),
    _column("time", UtcTime),
    _column("person", sa.Text),
    _column("reason", sa.Text),
    sa.UniqueConstraint("run_id", "number"),
)

# Where a run on the bench page stands between two requests.
bench_runs = _table(
    "bench_runs",
    _link("run_id", "runs"),
    _column("bench", sa.Text),  # whose daemon attends to it
    _column("form_key", sa.Text),
    _column("plan", sa.Text),
    _column("turn", sa.Integer),
    _column("touched_at", UtcTime),
    _column("phase", sa.Text),
    _column("problem", sa.Text, optional=True),
    _column("ended_by", sa.Text, optional=True),
    _column("end_reason", sa.Text, optional=True),
    *_i18n("problem", "end_reason"),
    sa.UniqueConstraint("run_id"),
    sa.UniqueConstraint("form_key"),
)

# A stretch of a chart with one control material and one chart setting.
periods = _table(
    "periods",
    _column("check_name", sa.Text),
    _column("started_at", UtcTime),
    _column("started_by", sa.Text),
    _column("reason", sa.Text),
    _column("lot", sa.Text),
    _column("setting", sa.JSON),
    *_i18n("reason"),
    sa.Index(None, "check_name", "id"),
)

limits = _table(
    "limits",
    _link("period_id", "periods"),
    _column("center", sa.Double),
    _column("sigma_location", sa.Double),
    _column("sigma_spread", sa.Double),
    _column("sigma_results", sa.Double),
    _column("count", sa.Integer, optional=True),
    _column("baseline", sa.JSON),  # the ids of its results
    _column("doubts", sa.JSON),
    _column("valid_from", UtcTime),
    _column("set_at", UtcTime),
    _column("set_by", sa.Text),
    _column("reason", sa.Text),
    *_i18n("doubts", "reason"),
    _column("resolution", sa.Double, optional=True),
    sa.Index(None, "period_id", "id"),
)

# Each file that added results to a check.
imports = _table(
    "imports",
    _column("check_name", sa.Text),
    _column("file", sa.Text),
    _column("sha256", sa.Text),
    _column("time", UtcTime),
    _column("person", sa.Text),
)

# Never changed. `position` is the time, moved as little as keeps a check's results in order.
results = _table(
    "results",
    _column("check_name", sa.Text),
    _column("kind", sa.Text),
    _column("sample", sa.Text, optional=True),
    _column("time", UtcTime),
    _column("position", UtcTime),
    _column("value", sa.Double),
    _column("budget", sa.JSON),
    _column("simulated", sa.Boolean),
    _link("run_id", "runs", optional=True),  # it has either this or the next
    _link("import_id", "imports", optional=True),
    _link("period_id", "periods", optional=True),
    *_i18n("budget"),
    sa.UniqueConstraint("run_id"),
    sa.UniqueConstraint("check_name", "position"),
    sa.Index(None, "check_name", "kind", "position"),
    sa.Index(None, "period_id", "position"),
    _partial("ix_results_measured", "period_id", "position", where="import_id IS NULL"),
    sa.Index(None, "id", "check_name", "kind", "time", "sample"),  # polling, without the budgets
    sa.Index(None, "check_name", "kind", "time", "period_id", "position"),  # a range of days
    sa.Index(None, "kind", "time", "id", "sample"),  # the search for samples
)

# What people wrote on a result. Never changed.
notes = _table(
    "notes",
    _link("result_id", "results"),
    _column("time", UtcTime),
    _column("person", sa.Text),
    _column("text", sa.Text),
    *_i18n("text"),
    sa.Index(None, "result_id"),
)

# What the monitor made of a result. An exclusion or a late result supersedes some with new ones.
verdicts = _table(
    "verdicts",
    _link("result_id", "results"),
    _column("superseded", sa.Boolean),
    _column("time", UtcTime),
    _column("person", sa.Text, optional=True),
    _column("reason", sa.Text, optional=True),
    _column("state", sa.Text),
    _link("limits_id", "limits", optional=True),
    _column("signals", sa.JSON),
    *(
        _column(name, sa.JSON(none_as_null=True), optional=True)
        for name in ("criteria", "plotted", "precision_check", "progress")
    ),
    *_i18n("reason"),
    sa.Index(None, "result_id", "superseded"),
)

# Each version of an instrument's calibration that a result has used.
calibrations = _table(
    "calibrations",
    _column("sha256", sa.Text),
    _column("instrument", sa.Text),
    _column("content", sa.JSON),
    sa.UniqueConstraint("sha256"),
)

# Stored calibration lines. The last one of a name is in force.
lines = _table(
    "lines",
    _column("name", sa.Text),
    _column("time", UtcTime),
    _column("stored_by", sa.Text, optional=True),
    _column("unit", sa.Text),
    _column("signal_unit", sa.Text),
    _column("fit", sa.Text),
    _column("scale", sa.Boolean),
    _column("points", sa.JSON),
    sa.Index(None, "name", "id"),
)

# An input's calibration or earlier result, a stored line, or the limits that lent their precision.
run_supplies = _table(
    "run_supplies",
    _link("run_id", "runs"),
    _column("name", sa.Text),
    _link("calibration_id", "calibrations", optional=True),
    _link("result_id", "results", optional=True),
    _link("line_id", "lines", optional=True),
    _link("limits_id", "limits", optional=True),
    sa.Index(None, "run_id"),
)

# A lot of a reference material that a run used, as the lab file then described it.
run_lots = _table(
    "run_lots",
    _link("run_id", "runs"),
    _column("role", sa.Text),
    _column("input", sa.Text, optional=True),
    _column("material", sa.Text),
    _column("lot", sa.Text),
    _column("statement", sa.Text),
    _column("content", sa.JSON),
    _column("flags", sa.Text, optional=True),
    *_i18n("flags"),
    sa.Index(None, "run_id"),
)

alerts = _table(
    "alerts",
    _column("kind", sa.Text),
    _column("subject", sa.Text),  # the name of a check or of an instrument
    _column("occasion", sa.Text, optional=True),
    _column("message", sa.Text, optional=True),
    _column("severity", sa.Text),
    _column("opened_at", UtcTime),
    _column("raised_at", UtcTime),
    _column("reminded", sa.Boolean),
    _column("acknowledged", sa.Boolean),
    _column("ended_at", UtcTime, optional=True),
    _column("end_reason", sa.Text, optional=True),
    _column("settled", sa.Boolean),
    _column("quiet_points", sa.Integer),
    *_i18n("message", "end_reason"),
    _column("mailed_at", UtcTime, optional=True),
    _column("mailed_result_id", sa.BigInteger, optional=True),
    _column("held_back", sa.Boolean, optional=True),
    _column("reminded_at", UtcTime, optional=True),
    _column("escalated", sa.Boolean, optional=True),
    _column("for_digest", sa.Boolean, optional=True),
    _partial("ix_alerts_for_digest", "id", where="for_digest"),
    sa.Index(None, "subject", "kind", "id"),
    sa.Index(None, "settled", "id"),
    sa.Index(None, "subject", "settled", "id"),
)

# What people did about an alert.
responses = _table(
    "responses",
    _link("alert_id", "alerts"),
    _column("kind", sa.Text),
    _column("time", UtcTime),
    _column("person", sa.Text),
    _column("cause", sa.Text),
    _column("action", sa.Text),
    sa.Index(None, "alert_id"),
)

# What people decided about the sample results that an alert affects.
sample_reviews = _table(
    "sample_reviews",
    _link("alert_id", "alerts"),
    _link("result_id", "results"),
    _column("decision", sa.Text),
    _column("time", UtcTime),
    _column("person", sa.Text),
    _column("comment", sa.Text),
    sa.Index(None, "alert_id"),
    sa.Index(None, "result_id"),
)

# A supervisor has reviewed some days of a check, which then held what is counted here.
sign_offs = _table(
    "sign_offs",
    _column("check_name", sa.Text),
    _column("first_day", sa.Date),
    _column("last_day", sa.Date),
    _column("starts_at", UtcTime),
    _column("ends_at", UtcTime),
    *(_column(name, sa.Integer) for name in ("controls", "excluded", "samples")),
    _column("open_alerts", sa.JSON),
    _column("verdict_id", Id),  # the newest in those days, or 0
    _column("time", UtcTime),
    _column("person", sa.Text),
    _column("comment", sa.Text),
    sa.Index(None, "check_name", "id"),
)

# The signals of each alert, as they fired.
signals = _table(
    "signals",
    _link("result_id", "results"),
    _link("alert_id", "alerts"),
    _column("chart", sa.Text),
    _column("rule", sa.Text),
    _column("severity", sa.Text),
    sa.Index(None, "result_id"),
    sa.Index(None, "alert_id", "id"),
)

# The outbox. A mail stays in it after it was sent.
mails = _table(
    "mails",
    _link("alert_id", "alerts", optional=True),  # None: a digest
    _link("result_id", "results", optional=True),
    _column("created_at", UtcTime),
    _column("severity", sa.Text, optional=True),
    _column("checks", sa.JSON),
    _column("urgent", sa.Boolean),
    _column("path", sa.Text),
    _column("message_id", sa.Text),
    _column("subject", sa.Text),
    _column("body", sa.Text),
    _column("delivered_to", sa.JSON),
    _column("attempts", sa.Integer),
    _column("next_attempt_at", UtcTime),
    _column("error", sa.Text, optional=True),
    _column("sent_at", UtcTime, optional=True),
    *_i18n("subject", "body", "error"),
    _column("escalated", sa.Boolean, optional=True),
    _column("login_refused", sa.Boolean, optional=True),
    sa.Index(None, "alert_id", "id"),
    sa.Index(None, "sent_at"),
)

accounts = _table(
    "accounts",
    _column("name", sa.Text),
    _column("role", sa.Text),
    _column("password_hash", sa.Text, optional=True),
    _column("disabled", sa.Boolean),
    sa.UniqueConstraint("name"),
)

# The sign-ins of browsers, and the tokens of the API.
keys = _table(
    "keys",
    _link("account_id", "accounts"),
    _column("kind", sa.Text),
    _column("sha256", sa.Text),
    _column("label", sa.Text),
    _column("created_at", UtcTime),
    _column("expires_at", UtcTime, optional=True),
    _column("ended_at", UtcTime, optional=True),
    sa.UniqueConstraint("sha256"),
)

# The idempotency key of each result that came through the API.
postings = _table(
    "postings",
    _link("account_id", "accounts"),
    _column("key", sa.Text),
    _column("sha256", sa.Text),
    _link("result_id", "results"),
    sa.UniqueConstraint("account_id", "key"),
)

audit = _table(
    "audit",
    _column("time", UtcTime),
    _column("person", sa.Text),
    _column("action", sa.Text),
    _column("subject", sa.Text),
    _column("before", sa.JSON(none_as_null=True), optional=True),
    _column("after", sa.JSON(none_as_null=True), optional=True),
    _column("reason", sa.Text),
    *_i18n("before", "after", "reason"),
    sa.Index(None, "subject", "id"),
)

# The hash chain. Each write transaction seals the rows that it adds; see hash_chain.py.
seals = _table(
    "seals",
    _column("content", sa.Text),
    _column("sha256", sa.Text),
)

# What the daemon of each bench last said of itself.
benches = _table(
    "benches",
    _column("name", sa.Text),
    _column("place", sa.Text),  # its computer and lab file
    _column("daemon", sa.Text),  # new with each start
    _column("address", sa.Text),
    _column("checks", sa.JSON),  # for each in its lab file: its owner, and a digest
    _column("instruments", sa.JSON),  # the names of its own
    _column("seen_at", UtcTime),  # by the database's clock
    sa.UniqueConstraint("name"),
)

# How many of each daemon's events are in the store, so that none of a spool goes in twice.
recorded = _table(
    "recorded",
    _column("daemon", sa.Text),
    _column("count", sa.BigInteger),
    sa.UniqueConstraint("daemon"),
)
