"""False alerts in a simulated patient in whom nothing changes, and the delay of true ones where something does."""

from itertools import islice

from benchmarks.common import table
from benchmarks.validate.alerts import DECIDING, run
from ictanet.replay.batch.runner import run_pipeline
from ictanet.replay.simulators.patient import FIRST_S, Patient
from ictanet.stream.changes.alerts import Alert
from ictanet.stream.changes.scores import Model
from ictanet.stream.pipeline import Pipeline
from ictanet.stream.preprocessing.blocks import Block


def first_alert(driver: str, coupling: float) -> list[object]:
    deviations, alerts = run(islice(Patient(1, driver=driver, coupling=coupling), FIRST_S + 30))
    raised = next((t for t, deviation in deviations if deviation.network_score(Model()) >= 1), None)
    return [
        driver,
        coupling,
        f"{raised - FIRST_S:.1f}" if raised else "none",
        ", ".join(alerts[0].channels) if alerts else "",
    ]


def main(hours: str = "24") -> None:
    table(
        ("Driver", "Coupling", "Alert after, s", "Led by"),
        (first_alert(d, c) for d in ("T3", "C4", "O1") for c in (0.75, 0.4, 0.25)),
    )
    pipeline, raised, highest = Pipeline(DECIDING), set(), 0.0
    for output in run_pipeline(pipeline, islice(Patient(7, episodes=False), 1 + round(3600 * float(hours)))):
        if isinstance(output, Alert):
            raised.add(output.id)
        if isinstance(output, Block) and (deviation := pipeline.finder.detector.deviation):
            highest = max(highest, deviation.network_score(Model()))
    print(
        f"\n{len(raised)} alerts in {pipeline.t / 3600:g} stationary hours; the highest score was {highest:.2f} of the"
        " threshold."
    )
