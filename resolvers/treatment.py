"""Treatment plans and their assignments."""

from db.tables.visits import treatment as rows
from loaders.treatment import TREATMENT_PLANS
from resolvers.fields import by_id, mutation
from rules.treatment import assignments, plans
from schema.connections import Connection, connection
from schema.fields import output
from schema.treatment import TreatmentAssignment, TreatmentPlan


@output
class Queries:
    treatment_plan: TreatmentPlan | None = by_id(rows.TreatmentPlan)
    treatment_plans: Connection[TreatmentPlan] = connection(
        "By name. A patient sees the library, while they have access to it.", TREATMENT_PLANS
    )
    treatment_assignment: TreatmentAssignment | None = by_id(rows.TreatmentAssignment)


@output
class Mutations:
    treatment_plan_create = mutation(plans.create, TreatmentPlan)
    treatment_plan_update = mutation(plans.update, TreatmentPlan)
    treatment_plan_archive = mutation(plans.archive, TreatmentPlan)
    treatment_plan_restore = mutation(plans.restore, TreatmentPlan)
    treatment_assignment_create = mutation(assignments.assign, TreatmentAssignment)
    treatment_assignment_record_session = mutation(assignments.record_session, TreatmentAssignment)
    treatment_assignment_cancel = mutation(assignments.cancel, TreatmentAssignment)
