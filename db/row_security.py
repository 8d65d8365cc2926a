"""Row security: the policies, and the transaction-local settings that they read."""

import re
from enum import StrEnum, auto
from functools import lru_cache
from typing import NamedTuple
from uuid import UUID

# The role that requests switch to when the login role could bypass row security.
REQUEST_ROLE = "carnet_requests"

# The scope of a platform admin who acts outside any organization.
PLATFORM = UUID(int=0)

SIGN_IN_ACTIONS = "^(signInCode|session)"


class RowSecurity(StrEnum):
    TENANT = auto()
    """Open to everyone inside the organization."""
    SHARED = auto()
    """Like TENANT, and every organization also reads the platform's rows."""
    SHARED_LEDGER = auto()
    """Like SHARED, and append-only."""
    LEDGER = auto()
    """Like TENANT, and append-only."""
    PATIENT = auto()
    """A patient reaches only the rows that carry their own or a dependant's `patient_id`."""
    PATIENT_SELF = auto()
    """The same for `patients`, where the column is `id`."""
    PATIENT_LEDGER = auto()
    """Like PATIENT, and append-only but for a patient who is being merged or erased."""
    GUARDIANSHIP = auto()
    """Like PATIENT, and the guardian reads their own before their dependants are known."""
    STAFF = auto()
    """Closed to patients and anonymous callers."""
    CALLER = auto()
    """Patients and visitors reach only the rows that carry their `caller_id`."""
    JOURNAL = auto()
    """Everyone inside the organization appends; patients never read; only erasure changes a row."""
    EXPIRING_JOURNAL = auto()
    """Like JOURNAL, but rows can be deleted and never changed."""
    ORGANIZATION = auto()
    """The `organizations` table: also found by slug, and listed by platform admins."""


class Scope(NamedTuple):
    """Whose rows a transaction reaches. The default reaches none."""

    organization_id: UUID | None = None
    patient_id: UUID | None = None
    all_patients: bool = False
    caller_id: UUID | None = None
    slug: str | None = None
    platform: bool = False
    dependant_ids: tuple[UUID, ...] = ()
    # The patients who are being merged or erased.
    rewritten_ids: tuple[UUID, ...] = ()

    @lru_cache(maxsize=1024)  # noqa: B019
    def sql(self, since: "Scope | None" = None) -> str:
        """Sets what differs from the scope that the transaction has so far."""
        return "".join(
            f"SET LOCAL carnet.{name} = '{_plain(value)}';"
            for name, value, earlier in zip(self._fields, self, since or Scope(), strict=True)
            if value != earlier
        )


def _plain(value: object) -> str:
    # SET takes no parameters. It is used so that BEGIN and the scope share one round trip.
    if isinstance(value, tuple):
        value = ",".join(map(str, value))
    text = "on" if value is True else str(value or "")
    if not re.fullmatch(r"[a-z0-9,-]*", text):
        raise ValueError(f"{text!r} cannot be part of a scope")
    return text


# Citus refuses a policy that holds a sub-select.


def _setting(name: str, cast: str = "") -> str:
    # After a transaction a local setting reads '', not NULL.
    return f"nullif(current_setting('carnet.{name}', true), ''){cast}"


def _list(name: str) -> str:
    return f"string_to_array(current_setting('carnet.{name}', true), ',')::uuid[]"


def _is_on(name: str) -> str:
    return f"current_setting('carnet.{name}', true) = 'on'"


def _unless_on(name: str, condition: str) -> str:
    # With OR, the planner would expect one row in 200 to pass, and would sort a tenant's whole
    # history rather than follow an index. Of a CASE it expects half.
    return f"CASE WHEN {_is_on(name)} THEN true ELSE {condition} END"


def policy_statements(table: str, security: RowSecurity) -> list[str]:
    tenant = f"organization_id = {_setting('organization_id', '::uuid')}"
    owner = "id" if security is RowSecurity.PATIENT_SELF else "patient_id"
    patient, rewritten = _setting("patient_id", "::uuid"), _list("rewritten_ids")
    family = f"{owner} = {patient} OR {owner} = ANY ({_list('dependant_ids')})"
    own = f"{tenant} AND {_unless_on('all_patients', family)}"
    caller = _unless_on("all_patients", f"caller_id = {_setting('caller_id', '::uuid')}")
    found = _unless_on("platform", f"slug = {_setting('slug')}")
    staff = f"{tenant} AND {_is_on('all_patients')}"
    inside = f"{_setting('organization_id')} IS NOT NULL"
    shared = f"{tenant} OR (organization_id = '{PLATFORM}' AND {inside})"
    # Signing in leaves an address, and names no patient.
    of_sign_in = f"cardinality({rewritten}) > 0 AND action ~ '{SIGN_IN_ACTIONS}'"
    erasable = f"{staff} AND (patient_ids && {rewritten} OR ({of_sign_in}))"
    policies = {
        RowSecurity.SHARED: {"ALL": tenant, "SELECT": shared},
        RowSecurity.SHARED_LEDGER: {"INSERT": tenant, "SELECT": shared},
        RowSecurity.LEDGER: {"INSERT": tenant, "SELECT": tenant},
        RowSecurity.TENANT: {"ALL": tenant},
        RowSecurity.PATIENT: {"ALL": own},
        RowSecurity.PATIENT_SELF: {"ALL": own},
        RowSecurity.PATIENT_LEDGER: {
            "SELECT": own,
            "INSERT": own,
            "UPDATE": f"{staff} AND patient_id = ANY ({rewritten})",
        },
        RowSecurity.GUARDIANSHIP: {"ALL": own, "SELECT": f"{tenant} AND guardian_id = {patient}"},
        RowSecurity.STAFF: {"ALL": staff},
        RowSecurity.CALLER: {"ALL": f"{tenant} AND {caller}"},
        RowSecurity.JOURNAL: {"SELECT": staff, "INSERT": tenant, "UPDATE": erasable},
        RowSecurity.EXPIRING_JOURNAL: {"SELECT": staff, "INSERT": tenant, "DELETE": staff},
        RowSecurity.ORGANIZATION: {"ALL": tenant, "SELECT": found},
    }[security]
    return [
        f"ALTER TABLE {table} ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY",
        *(
            f"CREATE POLICY scoped_{command.lower()} ON {table} FOR {command} "
            f"{'WITH CHECK' if command == 'INSERT' else 'USING'} ({condition})"
            for command, condition in policies.items()
        ),
    ]
