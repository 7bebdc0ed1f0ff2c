"""Acme's cloud. The folder ACME_CLOUD stands for its servers, with a file for each task."""

import collections
import json
import os
import uuid
from pathlib import Path

import numpy as np

import qsum_ir as qs
from acme.simulator import simulate
from acme.text import written
from qsum_ir.plugins import Coupler, Payload, Provider, Qubit, Report, Service, Tariff


class AcmeService(Service):
    tariff = Tariff(basis="$0.50 a task and $0.001 a shot.", per_task=0.5, per_shot=0.001)
    device = qs.Device(
        name="acme:ring",
        gates=("rz", "sx", "cz"),
        qubits=dict.fromkeys(range(6), Qubit(pulse_error=1e-4, readout_error=1e-3)),
        couplers={(qubit, (qubit + 1) % 6): Coupler("cz", 1e-3) for qubit in range(6)},
        max_shots=1000,
    )

    def __init__(self, name):
        if name != "ring":
            raise qs.InputError(f"Acme has no device {name!r}. Use acme:ring.")
        self.name, self._folder = f"acme:{name}", Path(os.environ["ACME_CLOUD"])

    def payload(self, compiled):
        return Payload(written(6, 0, compiled.instructions), compiled.qubits)

    def submit(self, programs, *, shots, token):
        chances = abs(simulate(programs[0].text)) ** 2
        outcomes = np.random.default_rng().choice(len(chances), shots, p=chances).tolist()
        task_id = uuid.uuid4().hex
        (self._folder / task_id).write_text(json.dumps({"tag": token, "outcomes": outcomes}))
        return task_id

    def find(self, token, *, since):
        names = (task.name for task in self._folder.iterdir())
        return next((name for name in names if self._task(name)["tag"] == token), None)

    def poll(self, task_id, programs):
        counts = collections.Counter(
            sum((outcome >> qubit & 1) << bit for bit, qubit in enumerate(programs[0].qubits))
            for outcome in self._task(task_id)["outcomes"]
        )
        return Report("done", counts=(counts,))

    def cancel(self, task_id):
        """Always too late, since Acme has no queue."""

    def _task(self, task_id):
        return json.loads((self._folder / task_id).read_text())


PROVIDER = Provider(remote=True, open=AcmeService, devices=["ring"])
