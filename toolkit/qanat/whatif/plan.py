"""Checking every scenario before the first one runs, and laying out the table."""

import sqlite3
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass

from qanat.core.errors import InputError
from qanat.optimize.checkpoint import scratch_database
from qanat.whatif.changes.epanet import FireFlow
from qanat.whatif.fingerprint import Fingerprint
from qanat.whatif.scenarios.families import Scenario, Scenarios
from qanat.whatif.simulators import fire
from qanat.whatif.simulators.base import FAILED, Row, Simulator


@dataclass(frozen=True)
class BatchPlan:
    """What is known of a study before it runs."""

    total: int
    fingerprint: Fingerprint
    columns: tuple[str, ...]
    #: As in `Simulator`, with the fire flow and the user's measures.
    differences: Mapping[str, str]
    ranking: Mapping[str, bool]
    #: The measures of the model as it is.
    baseline: Row

    def with_differences(self, row: Row) -> Row:
        """The row, with how far each measure lies from the baseline's."""
        for measure, column in self.differences.items():
            if row.get(measure) is not None and self.baseline.get(measure) is not None:
                row[column] = row[measure] - self.baseline[measure]
        return row


def plan(simulator: Simulator, scenarios: Scenarios, file: str | None) -> BatchPlan:
    """Go through the scenarios once, keeping none, and simulate the model in `file` as it is."""
    fingerprint = Fingerprint(simulator)
    total, has_fire, parameters = 0, False, dict[str, None]()
    with closing(scratch_database()) as names:
        names.execute("CREATE TABLE names (name PRIMARY KEY) WITHOUT ROWID")
        for scenario in scenarios.make(simulator.elements):
            total += 1
            _claim(names, scenario.name)
            has_fire |= _check(scenario, simulator)
            parameters |= dict.fromkeys(scenario.parameters)
            fingerprint.add(scenario)
    if not total:
        raise InputError("the study has no scenarios", hint="Add at least one")
    differences = {**simulator.differences, **{m: f"{m}_change" for m in simulator.measures}}
    measures = (*(fire.COLUMNS if has_fire else ()), *simulator.columns, *simulator.measures)
    columns = ("scenario", "status", *measures, *differences.values(), *parameters)
    columns += ("changes", "detail")
    if taken := [name for name in columns if (*columns, "rank").count(name) > 1]:
        raise InputError(
            f"the table has a column {taken[0]!r} already",
            hint="Give the measure or parameter another name",
        )
    ranking = {fire.COLUMNS[0]: False} if has_fire else {}
    ranking.update(simulator.ranking)
    row = simulator.row(Scenario("baseline"))
    if row["status"] == FAILED:
        problem = f"the baseline fails: {row['detail']}"
        raise InputError(problem, file=file, hint="Fix that before asking what if")
    baseline = {name: row[name] for name in columns if name in row}
    return BatchPlan(total, fingerprint, columns, differences, ranking, baseline)


def _claim(names: sqlite3.Connection, name: str) -> None:
    if not name:
        raise InputError("a scenario has no name", hint="Give it one")
    try:
        names.execute("INSERT INTO names VALUES (?)", (ascii(name),))
    except sqlite3.IntegrityError:
        raise InputError(
            f"two scenarios are named {name!r}", hint="Give each its own name"
        ) from None


def _check(scenario: Scenario, simulator: Simulator) -> bool:
    """Raise unless the changes fit the network; say whether one is a fire flow."""
    fires = [change for change in scenario.changes if isinstance(change, FireFlow)]
    try:
        for change in scenario.changes:
            change.targets(simulator.elements)
        if len(fires) > 1 or (fires and not fires[0].targets(simulator.elements)):
            raise InputError("a scenario takes one fire flow", hint="List all its hydrants in it")
        if fires and simulator.settings["period"]:
            raise InputError(
                "a fire flow is found for one instant", hint="Replace period by at, such as peak"
            )
    except InputError as error:
        error.place = f"scenario {scenario.name}"
        raise
    return bool(fires)
