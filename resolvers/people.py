"""Specialists and patients."""

from db.tables.tenants import people as rows
from loaders.people import PATIENTS, SPECIALISTS
from resolvers.fields import by_id, mutation
from rules.people import patients, specialists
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
    specialist_create = mutation(specialists.create_specialist, Specialist)
    specialist_update = mutation(specialists.update_specialist, Specialist)
    specialist_archive = mutation(specialists.archive_specialist, Specialist)
    specialist_restore = mutation(specialists.restore_specialist, Specialist)
    patient_create = mutation(patients.create_patient, Patient)
    patient_update = mutation(patients.update_patient, Patient)
    patient_archive = mutation(patients.archive_patient, Patient)
    patient_restore = mutation(patients.restore_patient, Patient)
    patient_reset_no_shows = mutation(patients.reset_no_shows, Patient)
