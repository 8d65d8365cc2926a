"""The kinds of record that files can hold."""

from rules.transfer.appointments import AppointmentFile
from rules.transfer.balances import BalanceFile
from rules.transfer.kind import Kind
from rules.transfer.options import KindName
from rules.transfer.patients import PatientFile
from rules.transfer.services import ServiceFile

KINDS: dict[KindName, type[Kind]] = {
    KindName.PATIENTS: PatientFile,
    KindName.SERVICES: ServiceFile,
    KindName.APPOINTMENTS: AppointmentFile,
    KindName.BALANCES: BalanceFile,
}
