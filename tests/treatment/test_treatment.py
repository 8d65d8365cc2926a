from tests.support.clinic import at, flat

TIME = {"billingModel": "TIME_BASED", "allowances": None}


async def assign(by, plan, patient):
    payload = await by.attempt(
        "treatmentAssignmentCreate", input={"treatmentPlanId": plan, "patientId": patient}
    )
    return payload["result"]["id"] if payload["result"] else payload["userErrors"][0]["code"]


async def test_three_months_of_telerehab(gateway, clinic, desk):
    knee, back = await clinic.treatment_plan(), await clinic.treatment_plan(name="Back")
    assert await assign(clinic.admin, knee, desk.patient) == "ACCESS_REQUIRED"
    plan = await clinic.plan(accessMonths=3, telerehabAccess=True, assignmentLimit=1, **TIME)
    enrollment, patient = await clinic.enroll(desk.patient, plan), clinic.as_patient(desk.patient)
    assert await assign(patient, knee, None) == "ACCESS_REQUIRED"
    await clinic.admin.do(
        "treatmentAssignmentCancel", id=await assign(clinic.admin, back, desk.patient)
    )
    id = await assign(clinic.admin, knee, desk.patient)
    assert await assign(clinic.admin, back, desk.patient) == "NO_CREDIT"
    await clinic.admin.do("treatmentPlanUpdate", id=knee, input={"sessions": 1})
    gateway.set_clock("2027-04-04T05:59:59Z")
    assert flat(await patient.do("treatmentAssignmentRecordSession", "status", id=id)) == ["ACTIVE"]
    gateway.set_clock("2027-04-04T06:00:00Z")
    assert await patient.codes("treatmentAssignmentRecordSession", id=id) == ["ACCESS_REQUIRED"]
    select = "status assignmentsUsed exerciseSessionsCompleted"
    assert flat(await patient.read("Enrollment", enrollment, select)) == ["EXPIRED", 1, 1]


async def test_ten_visits_in_120_days_with_a_month_of_telerehab(gateway, clinic, desk):
    terms = {
        "billingModel": "HYBRID",
        "validityDays": 120,
        "accessMonths": 1,
        "telerehabAccess": True,
    }
    enrollment = await clinic.enroll(desk.patient, await clinic.plan(**terms))
    gateway.set_clock(at("06:00", "2027-02-04"))
    assert (
        await assign(clinic.admin, await clinic.treatment_plan(), desk.patient) == "ACCESS_REQUIRED"
    )
    await clinic.book(desk, at("10:00", "2027-05-03"), payWith="CREDIT")
    assert await clinic.obstacles(desk, at("10:00", "2027-05-04"), payWith="CREDIT") == [
        "NO_CREDIT"
    ]
    assert await clinic.status("Enrollment", enrollment) == "ACTIVE"


async def test_the_library_is_open_only_with_live_access(clinic, desk):
    listed, private = await clinic.treatment_plan(isInLibrary=True), await clinic.treatment_plan()
    patient, library = clinic.as_patient(desk.patient), "{ treatmentPlans { nodes { id } } }"
    assert flat(await patient.query(library)) == []
    enrollment = await clinic.enroll(
        desk.patient, await clinic.plan(sessions=1, libraryAccess=True)
    )
    assert flat(await patient.query(library)) == [listed]
    assert await assign(patient, private, None) == "NOT_FOUND"
    id = await assign(patient, listed, None)
    assert await assign(patient, listed, None) == "ALREADY_EXISTS"
    done = [await patient.do("treatmentAssignmentRecordSession", "status", id=id) for _ in range(2)]
    assert flat(done) == ["ACTIVE", "COMPLETED"]
    await clinic.admin.do("enrollmentRedeem", id=enrollment, reason="At home")
    assert flat(await patient.query(library)) == []


async def test_cancelling_an_enrollment_ends_its_assignments(clinic, desk):
    enrollment = await clinic.enroll(desk.patient, await clinic.plan(telerehabAccess=True))
    id = await assign(clinic.admin, await clinic.treatment_plan(), desk.patient)
    await clinic.admin.do("enrollmentCancel", id=enrollment)
    assert await clinic.status("TreatmentAssignment", id) == "CANCELLED"
