"""iCalendar feeds."""

from db.tables.tenants import people
from db.tables.visits import calendar_feeds as rows
from loaders.rows import One, Referenced
from schema.common import Actor, Node, actor, node
from schema.fields import field, relation
from schema.people import Patient, Specialist


@node(rows.CalendarFeed)
class CalendarFeed(Node):
    """A secret address from which a calendar app reads what the feed's maker may see."""

    patient: Patient | None = relation(
        "The patient whose visits it shows.", One(people.Patient), "patient_id"
    )
    specialist: Specialist | None = relation(
        "The specialist whose work it shows.", Referenced(people.Specialist), "specialist_id"
    )
    shows_patient_names: bool = field("Whether a specialist's feed names the patients.")
    created_by: Actor | None = actor("Who made it.", "created_by")
