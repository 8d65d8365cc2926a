"""Specialists and patients."""

from db import people as rows
from loaders.people import PATIENTS, SPECIALISTS
from resolvers.fields import by_id, mutation
from rules import people as rules
from schema.connections import Connection, connection
from schema.fields import output
from schema.people import Patient, Specialist


@output
class Queries:
    specialist: Specialist | None = by_id(rows.Specialist)
    specialists: Connection[Specialist] = connection("The specialists, by name.", SPECIALISTS)
    patient: Patient | None = by_id(rows.Patient)
    patients: Connection[Patient] = connection("The patients, by name.", PATIENTS)


@output
class Mutations:
    specialist_create = mutation(rules.create_specialist, Specialist)
    specialist_update = mutation(rules.update_specialist, Specialist)
    specialist_archive = mutation(rules.archive_specialist, Specialist)
    specialist_restore = mutation(rules.restore_specialist, Specialist)
    patient_create = mutation(rules.create_patient, Patient)
    patient_update = mutation(rules.update_patient, Patient)
    patient_archive = mutation(rules.archive_patient, Patient)
    patient_restore = mutation(rules.restore_patient, Patient)
    patient_reset_no_shows = mutation(rules.reset_no_shows, Patient)
