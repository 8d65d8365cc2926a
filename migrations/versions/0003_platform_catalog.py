"""The entitlements and tiers that the platform starts with."""

import json
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_PLATFORM = "00000000-0000-0000-0000-000000000000"
_REGULATED = {
    "treatment_plans": "Assigning treatment plans.",
    "telerehab": "Selling plans with telerehab access.",
    "video_consultations": "Booking video calls.",
    "pose_estimation": "Pose estimation, in client apps.",
}
_UNREGULATED = {
    "api_access": "Partner apps.",
    "webhooks": "Webhooks.",
    "bulk_export": "Exporting data in bulk.",
    "automations": "Automations, in client apps.",
    "custom_domain": "A domain of one's own, for client apps.",
}
_ALL = [*_REGULATED, *_UNREGULATED]


def _caps(**caps: int) -> list[dict[str, Any]]:
    return [
        {"limit": name.upper(), "cap": cap, "is_hard": name != "video_minutes"}
        for name, cap in caps.items()
    ]


_FREE = _caps(
    appointments=100,
    services_per_visit=20,
    patients=100,
    specialists=3,
    storage_megabytes=1024,
    video_minutes=0,
)
_PRO = _caps(
    appointments=2000,
    patients=1000,
    specialists=25,
    storage_megabytes=50 * 1024,
    video_minutes=1000,
)

# Code, name, kind, price in USD, fee in percent, entitlements and limits.
_TIERS: list[tuple[str, str, str, int, int, list[str], list[dict[str, Any]]]] = [
    ("free", "Free", "BASE", 0, 8, [], _FREE),
    ("pro", "Pro", "BASE", 49, 5, [*_UNREGULATED, "video_consultations"], _PRO),
    ("enterprise", "Enterprise", "BASE", 299, 3, _ALL, []),
    ("dedicated", "Dedicated", "BASE", 0, 0, _ALL, []),
    ("addon_telerehab", "Telerehab", "ADD_ON", 29, 0, ["telerehab", "treatment_plans"], []),
    (
        "pack_video_minutes_1000",
        "1,000 video minutes",
        "USAGE_PACK",
        10,
        0,
        [],
        _caps(video_minutes=1000),
    ),
]


def _insert(table: str, number: int, /, **values: Any) -> str:
    id = f"01a29118-0000-7000-8000-{number:012}"
    row = {"organization_id": _PLATFORM, "id": id, "created_at": "now", **values}
    insert = f"INSERT INTO {table} SELECT * FROM json_populate_record(NULL::{table}, :row)"
    op.get_bind().execute(sa.text(insert), {"row": json.dumps(row)})
    return id


def upgrade() -> None:
    # Row security binds the tables' owner too.
    op.execute(f"SET LOCAL carnet.organization_id = '{_PLATFORM}'")
    for number, (code, description) in enumerate((_REGULATED | _UNREGULATED).items(), start=1):
        feature = code.upper() if code in _REGULATED else None
        _insert(
            "entitlements",
            number,
            code=code,
            description=description,
            is_regulated=bool(feature),
            feature=feature,
        )
    for number, (code, name, kind, price, fee, entitlements, limits) in enumerate(_TIERS, start=1):
        terms = {
            "code": code,
            "name": name,
            "kind": kind,
            "price": str(price),
            "currency": "USD",
            "interval": None if kind == "USAGE_PACK" else {"count": 1, "unit": "MONTH"},
            "fee_percent": str(fee),
            "entitlements": entitlements,
            "limits": limits,
        }
        id = _insert(
            "tiers",
            number,
            **terms,
            trial_days=14 if code == "pro" else 0,
            sort_order=number,
            is_published=True,
            is_public=code != "dedicated",
            is_deprecated=False,
            is_default=code == "free",
            version=1,
            translations=[],
        )
        _insert("tier_versions", number, tier_id=id, number=1, terms=terms)
