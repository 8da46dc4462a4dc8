"""The posterior of one event: sampled for each family of sources, and mixed by their evidence."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from ....electrodynamics.emulator.emulator import Emulated, Emulator
from ....electrodynamics.emulator.families import GROUND, IN_CLOUD, STRENGTHS, WORDS, field_of
from ....kernels.jit import Floats
from ....status import Flag, Status
from .light import Light
from .likelihood import Fitted, Likelihood
from .priors import Priors
from .sampler import DRAWS, sample

TOLD_APART = 20.0  # the Bayes factor that Kass and Raftery (1995) call strong evidence
_EDGE, _MOST_AT_EDGE = 0.02, 0.1  # shares of the range of strengths, and of the draws
_END, _MOST_AT_END = 0.05, 0.3  # the same, of any other prior
_SOURCES = 256  # of the draws give the source's band


class Observation(NamedTuple):
    """One recording of the event."""

    likelihood: Likelihood
    lights: Mapping[str, Light]  # by family
    offset_km: float  # the geometry's
    place: int  # recordings with the same share their offset


class Draws(NamedTuple):
    """From one family's posterior, along the first axis."""

    values: dict[str, Floats]  # the assumptions, with words as their places in `WORDS`
    shares: dict[str, Floats]  # of each unknown's prior that lie below the draw
    elves: Emulated
    fitted: list[Fitted]
    offsets: Floats  # (draw, recording)
    log_evidence: float


class _Model:
    """From unknowns whose priors are standard normals to the counts of each recording."""

    def __init__(
        self, emulator: Emulator, priors: Priors, observations: Sequence[Observation]
    ) -> None:
        self.emulator, self.priors, self.observations = emulator, priors, observations
        family = emulator.family
        self.names = ["strength"]
        self.names += [name for name in family.words if len(priors.words[name]) > 1]
        self.names += [name for name in family.ranges if not priors.numbers[name].is_fixed]
        self.names += [f"birth {k}" for k in range(len(observations))]
        if priors.offset is not None:
            self.names += dict.fromkeys(f"offset {one.place}" for one in observations)

    def values(self, shares: Mapping[str, Floats]) -> dict[str, Any]:
        """The strength and the assumptions."""
        family, middle = self.emulator.family, np.full(len(shares["strength"]), 0.5)
        low, high = STRENGTHS[family.name]
        values = {"strength": low * (high / low) ** shares["strength"]}
        for name in family.words:
            places = np.array([WORDS[name].index(word) for word in self.priors.words[name]])
            values[name] = places[
                (shares.get(name, middle) * places.size * (1 - 1e-12)).astype(int)
            ]
        return values | {k: self.priors.numbers[k].at(shares.get(k, middle)) for k in family.ranges}

    def predict(self, places: Floats) -> tuple[Emulated, list[tuple[Floats, Floats]], Floats]:
        """The elves; each recording's counts and birth; and the offsets (recording, elve)."""
        shares = dict(zip(self.names, ndtr(places.T), strict=True))
        elves, counts, offsets = self.emulator.at(self.values(shares)), [], []
        for k, one in enumerate(self.observations):
            share = shares.get(f"offset {one.place}", np.full(len(places), 0.5))
            offsets.append(self.priors.offsets(one.offset_km, share))
            flux, starts = one.lights[self.emulator.family.name].curves(elves, offsets[-1])
            shift = places[:, self.names.index(f"birth {k}")]
            counts.append(one.likelihood.counts(flux, starts, shift))
        return elves, counts, np.array(offsets)

    def log_likelihood(self, places: Floats) -> Floats:
        """Of all recordings."""
        pairs = zip(self.observations, self.predict(places)[1], strict=True)
        return np.sum([one.likelihood.log(counts) for one, (counts, _) in pairs], axis=0)

    def draws(self, generator: np.random.Generator) -> Draws | None:
        """None if the sampler does not converge."""
        found = sample(self.log_likelihood, len(self.names), generator)
        if found is None:
            return None
        places = generator.permutation(found.draws)
        shares = dict(zip(self.names, ndtr(places.T), strict=True))
        (elves, counts, offsets), values = self.predict(places), self.values(shares)
        pairs = zip(self.observations, counts, strict=True)
        fitted = [one.likelihood.drawn(*own, generator) for one, own in pairs]
        field = field_of(values["strength"], values["ionosphere_height_km"])
        values |= {"radiated_field_v_m": field, "peak_current_ka": field * elves.ka_per_v_m}
        if "height_decay" in values:
            used = values["height_decay"] == WORDS["height_decay"].index("exponential")
            values["decay_height_km"] = np.where(used, values["decay_height_km"], np.nan)
        return Draws(values, shares, elves, fitted, offsets.T, found.log_evidence)


class Posterior:
    """Each family's draws, and how many of them its probability grants it in the mixture."""

    def __init__(
        self, emulators: Mapping[str, Emulator], families: Mapping[str, Draws], priors: Priors
    ) -> None:
        self.emulators, self.families, self.priors = emulators, families, priors
        self.log_bayes, self.in_cloud = math.nan, float(IN_CLOUD in families)
        if len(families) > 1:
            self.log_bayes = families[IN_CLOUD].log_evidence - families[GROUND].log_evidence
            odds = priors.chance(IN_CLOUD) / priors.chance(GROUND)
            self.in_cloud = float(expit(self.log_bayes + math.log(odds)))
        cloudy = round(self.in_cloud * DRAWS)
        self.counts = {GROUND: DRAWS - cloudy, IN_CLOUD: cloudy}

    @classmethod
    def of(
        cls,
        emulators: Mapping[str, Emulator],
        priors: Priors,
        observations: Sequence[Observation],
        seed: int,
    ) -> "Posterior | Status":
        """Or the status that says why there is none."""
        families = {}
        for name, emulator in emulators.items():
            generator = np.random.default_rng([seed, name == IN_CLOUD])
            if (draws := _Model(emulator, priors, observations).draws(generator)) is None:
                return Status.NOT_CONVERGED
            families[name] = draws
        posterior = cls(emulators, families, priors)
        strength = posterior.mixed(lambda draws: draws.shares["strength"])
        at_edge = np.mean(np.abs(strength - 0.5) > 0.5 - _EDGE)
        return Status.OUT_OF_RANGE if at_edge > _MOST_AT_EDGE else posterior

    def mixed(self, part: Any) -> Floats:
        """`part` takes a family's `Draws`, and gives an array, or None if it has no such part."""
        parts = {name: part(draws) for name, draws in self.families.items()}
        absent = np.full(DRAWS, np.nan)
        return np.concatenate(
            [(absent if own is None else own)[: self.counts[name]] for name, own in parts.items()]
        )

    def fitted(self, recording: int) -> Fitted:
        """The mixture's draws for one recording."""
        fields = range(len(Fitted._fields))
        return Fitted(*(self.mixed(lambda d, k=k: d.fitted[recording][k]) for k in fields))

    def sources(self) -> Floats:
        """(draw, band, emission time) in photons/s, for some of the mixture's draws."""
        parts = []
        for name, draws in self.families.items():
            rows, elves = slice(0, self.counts[name], DRAWS // _SOURCES), draws.elves
            shapes = np.tensordot(elves.shares[rows], self.emulators[name].source, 1)
            parts.append(elves.photons[rows, :, None] * shapes.clip(0.0))
        return np.concatenate(parts)

    @property
    def flags(self) -> int:
        """What the families' comparison and the priors' ends show."""
        weak = abs(self.log_bayes) < math.log(TOLD_APART)
        uncertain = weak or min(self.in_cloud, 1.0 - self.in_cloud) > 1.0 / (1.0 + TOLD_APART)
        conditions = {
            Flag.FAMILY_UNCERTAIN: uncertain,
            Flag.IN_CLOUD: self.in_cloud > 0.5,
            Flag.AT_PRIORS_END: self._piles_up(),
        }
        return sum(flag for flag, holds in conditions.items() if holds)

    def _piles_up(self) -> bool:
        """Whether the recordings press some number against an end of its prior."""
        offsets = {k for d in self.families.values() for k in d.shares if k.startswith("offset")}
        for name in (*self.priors.numbers, *offsets):
            shares = self.mixed(lambda draws, name=name: draws.shares.get(name))
            low, high = float(np.mean(shares < _END)), float(np.mean(shares > 1.0 - _END))
            if name in offsets and self.priors.offset and self.priors.offset.ends[0] == 0:
                low = 0.0  # no offset lies beyond that end
            if max(low, high) > _MOST_AT_END:
                return True
        return False
