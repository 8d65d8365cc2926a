"""Treatment plans and their assignments."""

from datetime import datetime

from db.tables.sales import plans
from db.tables.visits import treatment as rows
from db.tables.visits.treatment import TreatmentAssignmentStatus
from loaders.rows import Children, One
from schema import forward
from schema.common import Actor, Node, actor, node
from schema.fields import field, output, relation
from schema.people import Patient, the_patient


@output
class Exercise:
    """One exercise."""

    name: str = field("What it is called.")
    instructions: str | None = field("How to do it, and how often.")
    video_url: str | None = field("The address of a video of it.")


@output
class _Programme:
    name: str = field("What patients see it called.")
    exercises: list[Exercise] = field("What one session holds, in order.")
    sessions: int = field("How many sessions complete it.")


@node(rows.TreatmentPlan)
class TreatmentPlan(Node, _Programme):
    """Exercises to do at home. Patients with library access see those in the library."""

    description: str | None = field("What it is for.")
    is_in_library: bool = field("Whether patients can assign it to themselves.")
    archived_at: datetime | None = field("When it stopped being assigned.")


@output
class ExerciseSession:
    """One time that the exercises were done."""

    completed_at: datetime = field("When it was recorded.", "created_at")
    notes: str | None = field("How it went.")


@node(rows.TreatmentAssignment)
class TreatmentAssignment(Node, _Programme):
    """A patient's copy of a treatment plan as it was then, with their progress."""

    patient: Patient = the_patient("Whose it is.")
    treatment_plan: TreatmentPlan | None = relation(
        "The plan as it is now.", One(rows.TreatmentPlan), "treatment_plan_id"
    )
    enrollment: forward.Enrollment | None = relation(
        "Whose access it uses.", One(plans.Enrollment), "enrollment_id"
    )
    status: TreatmentAssignmentStatus = field("Where it stands.")
    notes: str | None = field("What the patient should know.")
    sessions_completed: int = field("How many sessions are done.")
    exercise_sessions: list[ExerciseSession] = relation(
        "Those sessions, oldest first.", Children(rows.ExerciseSession, "assignment_id")
    )
    created_by: Actor | None = actor("Who assigned it.", "created_by")
