"""Random streams that depend on nothing but the seed, the scenario, n and the replication."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simstudy.distribution.functions import uniforms


@dataclass(frozen=True)
class Streams:
    seed: int
    scenario: Mapping[str, float]
    n: int

    def _bits(self, *purpose: object) -> np.random.PCG64DXSM:
        values = sorted((name, float(value).hex()) for name, value in self.scenario.items())
        key = hashlib.sha256(repr((self.seed, values, self.n, *purpose)).encode()).digest()
        return np.random.PCG64DXSM(int.from_bytes(key, "little"))

    def uniforms(self, purpose: str, replications: range, width: int) -> np.ndarray:
        """Replication r takes draws r * width to (r + 1) * width of the purpose's stream."""
        bits = self._bits(purpose).advance(replications.start * width)
        return uniforms(np.random.Generator(bits), (len(replications), width))

    def generator(self, purpose: str, replication: int) -> np.random.Generator:
        """For a replication that needs an unknown number of draws."""
        return np.random.Generator(self._bits(purpose, replication))
