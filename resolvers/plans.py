"""Service plans and enrollments."""

from db import plans as rows
from loaders.plans import ENROLLMENTS, SERVICE_PLANS
from resolvers.fields import by_id, mutation
from rules.plans import enrollments, service_plans
from schema.connections import Connection, connection
from schema.fields import output
from schema.plans import Enrollment, ServicePlan


@output
class Queries:
    service_plan: ServicePlan | None = by_id(rows.ServicePlan)
    service_plans: Connection[ServicePlan] = connection("The plans, by name.", SERVICE_PLANS)
    enrollment: Enrollment | None = by_id(rows.Enrollment)
    enrollments: Connection[Enrollment] = connection("The enrollments, newest first.", ENROLLMENTS)


@output
class Mutations:
    service_plan_create = mutation(service_plans.create_plan, ServicePlan)
    service_plan_update = mutation(service_plans.update_plan, ServicePlan)
    service_plan_archive = mutation(service_plans.archive_plan, ServicePlan)
    service_plan_restore = mutation(service_plans.restore_plan, ServicePlan)
    enrollment_create = mutation(enrollments.enroll, Enrollment)
    enrollment_cancel = mutation(enrollments.cancel, Enrollment)
