"""Simulated Raman spectra. The shifts and heights are approximate: never use them as references."""

from __future__ import annotations

import numpy as np

from specident.spectrum import FloatArray

# name: {Raman shift in cm-1: relative height}
PEAKS: dict[str, dict[int, float]] = {
    "acetone": {393: 0.06, 493: 0.06, 530: 0.16, 787: 1, 1066: 0.09, 1222: 0.1, 1430: 0.18, 1710: 0.17},
    "acetonitrile": {380: 0.45, 750: 0.04, 919: 0.6, 1374: 0.22, 1445: 0.05, 2254: 1, 2293: 0.1},
    "calcite": {282: 0.33, 712: 0.11, 1086: 1, 1436: 0.03, 1749: 0.03},
    "cyclohexane": {384: 0.04, 426: 0.06, 801: 1, 1028: 0.42, 1158: 0.1, 1266: 0.33, 1348: 0.04, 1444: 0.3},
    "ethanol": {433: 0.12, 883: 1, 1052: 0.33, 1096: 0.3, 1276: 0.14, 1454: 0.4, 1480: 0.14},
    "gypsum": {415: 0.2, 494: 0.16, 620: 0.06, 670: 0.08, 1008: 1, 1136: 0.14},
    "isopropanol": {372: 0.08, 431: 0.07, 490: 0.07, 819: 1, 953: 0.25, 1131: 0.14, 1341: 0.1, 1453: 0.28},
    "methanol": {1035: 1, 1110: 0.08, 1160: 0.05, 1452: 0.33, 1470: 0.25},
    "naphthalene": {393: 0.07, 514: 0.4, 764: 0.5, 1022: 0.25, 1147: 0.08, 1382: 1, 1465: 0.2, 1577: 0.17},
    "paracetamol": {
        329: 0.25,
        391: 0.45,
        465: 0.2,
        504: 0.2,
        652: 0.5,
        711: 0.2,
        797: 0.6,
        834: 0.25,
        858: 1,
        1169: 0.55,
        1237: 0.65,
        1279: 0.3,
        1324: 0.85,
        1372: 0.3,
        1562: 0.35,
        1610: 0.65,
        1648: 0.6,
    },
    "polyethylene": {1063: 0.6, 1130: 0.75, 1170: 0.1, 1296: 1, 1418: 0.3, 1440: 0.6, 1461: 0.35},
    "polystyrene": {
        621: 0.17,
        796: 0.11,
        1001: 1,
        1032: 0.28,
        1155: 0.12,
        1183: 0.1,
        1450: 0.06,
        1583: 0.08,
        1602: 0.22,
    },
    "quartz": {207: 0.3, 265: 0.06, 356: 0.09, 394: 0.04, 465: 1, 697: 0.02, 808: 0.04, 1161: 0.03},
    "toluene": {
        217: 0.2,
        521: 0.17,
        622: 0.05,
        786: 0.6,
        1004: 1,
        1031: 0.27,
        1211: 0.2,
        1380: 0.05,
        1605: 0.08,
    },
}
HALF_WIDTH_CM1 = 6.0
DARK_COUNTS = 900.0
PEAK_COUNTS = 12_000.0
READ_NOISE_COUNTS = 15.0


def simulate(sample: str | None, shift_cm1: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Detector counts with noise, drift and fluorescence. "a + b" is a mixture, and None an empty beam."""
    light = np.zeros_like(shift_cm1)
    if sample is not None:
        drifted = shift_cm1 + rng.normal(0, 0.5)
        for name in sample.split(" + "):
            for centre, height in PEAKS[name].items():
                light += height / (1 + ((drifted - centre) / HALF_WIDTH_CM1) ** 2)
        light += rng.uniform(0.2, 0.5) * np.exp(-(((shift_cm1 - rng.uniform(700, 900)) / 1100) ** 2))
        light *= PEAK_COUNTS * rng.uniform(0.9, 1.1)
    counts: FloatArray = np.round(DARK_COUNTS + rng.normal(light, np.sqrt(light + READ_NOISE_COUNTS**2)))
    return counts
