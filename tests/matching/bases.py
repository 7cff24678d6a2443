"""Matchers over simulated substances, with no database behind them."""

import numpy as np

from specident import Spectrum
from specident.matching import Matcher, MatchOptions
from specident.prepare import make_grid

X = np.linspace(400, 1600, 800)


class Base:
    def __init__(self, cases=(), profile="raman", x_range=(400, 1600)):
        self.stored, self.reads = [], 0
        self.matcher = Matcher(make_grid(profile, x_range), self)
        for case in cases:
            self.add(*case)

    def records(self, case_ids):
        self.reads += len(case_ids)
        return [self.stored[case_id] for case_id in case_ids]

    def add(self, spectrum, label, specimen=None):
        encoded = self.matcher.encode(spectrum)
        self.stored.append(encoded.record)
        self.matcher.add([len(self.stored) - 1], [label], [specimen], [encoded.code])
        return len(self.stored) - 1

    def identify(self, spectrum, **options):
        return self.matcher.identify(self.matcher.prepare(spectrum), MatchOptions.create(**options))

    def status(self, **options):
        return self.matcher.calibration(MatchOptions.create(**options))


def peaks(centres, heights, x=X, width=6.0):
    return (np.reshape(heights, (-1, 1)) / (1 + ((x - np.reshape(centres, (-1, 1))) / width) ** 2)).sum(
        axis=0
    )


def frame(y, seed=0, noise=0.003, x=X):
    return Spectrum(x, np.random.default_rng(seed).normal(y, noise * np.ptp(y)))


def substance(number):
    rng = np.random.default_rng(number)
    return peaks(rng.uniform(430, 1570, 7), rng.uniform(0.2, 1, 7))


def relative(number, specimen):
    """One of a family with six bands in common, each moved a little. Specimens differ in heights."""
    centres = np.linspace(500, 1500, 6) + np.random.default_rng(number).normal(0, 5, 6)
    return peaks(centres, np.random.default_rng([number, specimen]).uniform(0.4, 1, 6))


def library(count):
    return Base((frame(substance(n), 1000 + n), f"s{n}") for n in range(count))
