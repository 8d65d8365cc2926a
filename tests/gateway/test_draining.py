import signal
from types import SimpleNamespace

from tests.support.database import connection_to, lock_patient, until_waiting
from tests.support.programs.processes import serving
from tests.support.sockets import connected

RENAME = """mutation ($id: ID!, $name: String!) {
  patientUpdate(id: $id, input: {name: $name}) { patient { name } }
}"""


async def test_sigterm_answers_a_sockets_mutation_and_begins_no_other(settings, clinic):
    patient = await clinic.patient()

    async def rename(socket, name):
        variables = {"id": patient, "name": name}
        await socket.send("subscribe", id=name, payload={"query": RENAME, "variables": variables})

    with serving("--no-worker", database_url=settings.url, secret_key=settings.secret) as server:
        node = SimpleNamespace(socket_url=server.url.replace("http", "ws"))
        async with connected(node, clinic.admin) as idle, connected(node, clinic.admin) as busy:
            for socket in (idle, busy):
                await socket.subscribe("subscription { appointmentChanged { change } }")
            async with connection_to(settings.url) as blocker, blocker.transaction():
                await lock_patient(blocker, clinic, patient)
                await rename(busy, "Ana")
                await until_waiting(blocker, 1)
                server.process.send_signal(signal.SIGTERM)
                assert await idle.close_code() == 1012
                await rename(busy, "Too late")
                await busy.send("ping")
                assert await busy.receive() == {"type": "pong"}
            assert await busy.event() == {"patient": {"name": "Ana"}}
            assert await busy.receive() == {"type": "complete", "id": "Ana"}
            assert await busy.close_code() == 1012
        assert server.process.wait(60) == 0
    assert await clinic.admin.read("Patient", patient, "name") == {"name": "Ana"}
