"""The daemon's queue and calibration campaigns, and block summaries of the readings."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_BLOCK_VALUES = "T_min_K T_max_K p_min_MPa p_max_MPa tau_min_us tau_max_us bath_K T_set_K p_set_MPa"


def upgrade() -> None:
    op.create_table(
        "campaigns",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("calibration_name", sa.Text, nullable=False),
        *(sa.Column(name, sa.Boolean, nullable=False) for name in ("simulated", "finished")),
    )
    op.create_table(
        "queue",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("place", sa.Integer),
        sa.Column("simulated", sa.Boolean, nullable=False),
        sa.Column("document", sa.JSON, nullable=False),
        sa.Column("campaign_id", sa.Integer, sa.ForeignKey("campaigns.id")),
        sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id")),
    )
    op.create_table(
        "reading_blocks",
        sa.Column("id", sa.Integer, primary_key=True),
        *(sa.Column(name, sa.Float, nullable=False) for name in ("t_s", "utc_s")),
        *(sa.Column(name, sa.Float) for name in _BLOCK_VALUES.split()),
    )
