"""Recognising a study, so that a checkpoint's rows go to no other."""

import hashlib
from collections.abc import Sequence

from qanat.whatif.scenarios.families import Scenario
from qanat.whatif.simulators.base import Simulator

#: qanat 0.1.0 put its own version and the engine's into the fingerprint. Its checkpoints are
#: recognised by trying the engines that it could be installed with, and the present one.
_FIRST_RELEASE_ENGINES = ("EPANET 2.2.0", "EPANET 2.3.5", "SWMM 5.2.4")


class Fingerprint:
    """A digest of the model, the settings, the names of the user's measures and every scenario.

    It leaves out the versions of qanat and of the engine, so that an upgrade loses no rows.
    """

    def __init__(self, simulator: Simulator) -> None:
        measures = list(simulator.measures)
        engines = {*_FIRST_RELEASE_ENGINES, simulator.engine}
        first_heads = [("0.1.0", engine, measures) for engine in engines]

        def begin(head: object, identity: Sequence[bytes]) -> "hashlib._Hash":
            digest = hashlib.sha256(ascii(head).encode())
            for part in (*identity, simulator.elements.identity):
                digest.update(hashlib.sha256(part).digest())
            return digest

        shorter = simulator.identity_if_ended_early
        self._own = begin(measures, simulator.identity)
        self._first_release = [begin(head, simulator.identity) for head in first_heads]
        self._ended_early = [begin(head, shorter) for head in first_heads] if shorter else []

    def add(self, scenario: Scenario) -> None:
        """Take in the next scenario."""
        data = ascii(scenario).encode()
        for digest in (self._own, *self._first_release, *self._ended_early):
            digest.update(data)

    @property
    def text(self) -> str:
        """What a checkpoint of this study holds."""
        return self._own.hexdigest()

    @property
    def in_first_release(self) -> set[str]:
        """What it may hold if qanat 0.1.0 began it."""
        return {digest.hexdigest() for digest in self._first_release}

    @property
    def if_ended_early(self) -> set[str]:
        """What it may hold if qanat 0.1.0 began it, with runs that ended during their storm."""
        return {digest.hexdigest() for digest in self._ended_early}
