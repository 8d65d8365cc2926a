"""The read workloads: an agenda, and one appointment by id."""

import re
from collections.abc import Iterable
from datetime import datetime
from itertools import cycle
from typing import Any
from uuid import UUID

from bench.load import Endpoint

_ALONE = "id reference status startsAt endsAt"
_RELATED = f"{_ALONE} patient {{ name phone }} items {{ service {{ name }} specialist {{ name }} }}"
_PEER_ALONE = "id: rowId reference status startsAt endsAt"
_PEER_RELATED = f"""{_PEER_ALONE}
  patient: patientByOrganizationIdAndPatientId {{ name phone }}
  items: appointmentItemsByOrganizationIdAndAppointmentIdList(orderBy: POSITION_ASC) {{
    service: serviceByOrganizationIdAndServiceId {{ name }}
    specialist: specialistByOrganizationIdAndSpecialistId {{ name }}
  }}"""

AGENDA = f"{{ appointments(first: 100) {{ nodes {{ {_RELATED} }} }} }}"
PEER_AGENDA = f"""{{
  appointments: allAppointments(first: 100, orderBy: [STARTS_AT_ASC, ROW_ID_ASC]) {{
    nodes {{ {_PEER_RELATED} }}
  }}
}}"""


class Reader:
    """Sends one query over and over, with each set of variables in turn."""

    def __init__(
        self, endpoint: Endpoint, query: str, variables: Iterable[dict[str, Any]] = ({},)
    ) -> None:
        self._endpoint, self._query, self._samples = endpoint, query, list(variables)
        self._variables = cycle(self._samples)

    async def __call__(self, client: int) -> object:
        return await self._endpoint.post(client, self._query, next(self._variables))

    async def answers(self) -> list[Any]:
        return [_comparable(await self._endpoint.data(self._query, v)) for v in self._samples[:20]]


def by_id(endpoint: Endpoint, ids: list[UUID], *, related: bool) -> Reader:
    query = f"query ($id: ID!) {{ appointment(id: $id) {{ {_RELATED if related else _ALONE} }} }}"
    return Reader(endpoint, query, ({"id": f"apt_{id.hex}"} for id in ids))


def peer_by_id(endpoint: Endpoint, organization: UUID, ids: list[UUID], *, related: bool) -> Reader:
    query = f"""query ($organization: UUID!, $id: UUID!) {{
      appointment: appointmentByOrganizationIdAndRowId(organizationId: $organization, rowId: $id) {{
        {_PEER_RELATED if related else _PEER_ALONE}
      }}
    }}"""
    return Reader(
        endpoint, query, ({"organization": str(organization), "id": str(id)} for id in ids)
    )


def _comparable(value: Any, key: str = "") -> Any:
    """The peer spells ids and instants differently."""
    if isinstance(value, dict):
        return {name: _comparable(inner, name) for name, inner in value.items()}
    if isinstance(value, list):
        return [_comparable(inner) for inner in value]
    if key == "id":
        return re.sub("^[a-z]+_|-", "", value)
    return datetime.fromisoformat(value) if key.endswith("At") else value


async def require_same_data(ours: Reader, *others: Reader) -> None:
    expected = await ours.answers()
    if any(None in answer.values() for answer in expected):
        raise RuntimeError("Carnet found nothing.")
    for other in others:
        if await other.answers() != expected:
            raise RuntimeError("The contestants return different data.")
