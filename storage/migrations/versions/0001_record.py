"""Runs, points, readings, calibrations, densities and events."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_READING_VALUES = (
    "T_K p_MPa tau_us T_raw p_raw tau_raw p_check_MPa bath_K bath_set_K piston_mL T_set_K p_set_MPa"
)


def upgrade() -> None:
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("started_utc_s", sa.Float, nullable=False),
        sa.Column("ended_utc_s", sa.Float),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("status", "sample", "software_version")),
        sa.Column("simulated", sa.Boolean, nullable=False),
        sa.Column("point_count", sa.Integer, nullable=False),
        *(sa.Column(name, sa.JSON, nullable=False) for name in ("plan", "configuration", "instruments")),
    )
    op.create_table(
        "points",
        sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id"), primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        *(sa.Column(name, sa.Float, nullable=False) for name in ("T_set_K", "p_set_MPa", "utc_s", "wait_s")),
        *(
            sa.Column(name, sa.Float)
            for name in ("T_K", "p_MPa", "tau_us", "T_sd_K", "p_sd_MPa", "tau_sd_us")
        ),
        sa.Column("sample_count", sa.Integer, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("flag", "note")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "readings",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id")),
        sa.Column("point_number", sa.Integer),
        *(sa.Column(name, sa.Float, nullable=False) for name in ("t_s", "utc_s")),
        *(sa.Column(name, sa.Float) for name in _READING_VALUES.split()),
    )
    op.create_index("readings_by_run", "readings", ["run_id"])
    op.create_table(
        "calibrations",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        sa.Column("created_utc_s", sa.Float, nullable=False),
        sa.Column("method", sa.Text, nullable=False),
        sa.Column("simulated", sa.Boolean, nullable=False),
        sa.Column("document", sa.JSON, nullable=False),
    )
    op.create_table(
        "densities",
        sa.Column("run_id", sa.Integer, primary_key=True),
        sa.Column("calibration_id", sa.Integer, sa.ForeignKey("calibrations.id"), primary_key=True),
        sa.Column("point_number", sa.Integer, primary_key=True),
        *(sa.Column(name, sa.Float) for name in ("rho_kg_m3", "U_kg_m3")),
        sa.Column("flag", sa.Text, nullable=False),
        sa.ForeignKeyConstraint(["run_id", "point_number"], ["points.run_id", "points.number"]),
    )
    op.create_table(
        "events",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id")),
        sa.Column("utc_s", sa.Float, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("kind", "code", "message", "remedy")),
        sa.Column("readings", sa.JSON, nullable=False),
    )
    op.create_index("events_by_code", "events", ["code"])
    for table in ("points", "readings", "calibrations", "densities", "events"):
        for action in ("UPDATE", "DELETE"):
            op.execute(
                f"CREATE TRIGGER {table}_no_{action.lower()} BEFORE {action} ON {table} "
                f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
            )
