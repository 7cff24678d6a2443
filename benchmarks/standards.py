"""Offer real Raman spectra to the axis check as each standard, and print the table of docs/corrections.md.

python benchmarks/standards.py DATA
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.datasets import print_table, read_set
from specident.errors import InstrumentError
from specident.instruments.standards import STANDARDS, check_axis

SETS = ["raman-standards", "raman-chemicals", "raman-plastics", "rruff"]


def passes(spectrum, standard):
    try:
        check_axis(spectrum.x, spectrum.y, standard)
    except InstrumentError:
        return False
    return True


def row(data, name):
    right, wrong, mistaken = [], [], set()
    for spectrum in read_set(data, name):
        label = spectrum.meta["label"].lower().replace("acetaminophen", "paracetamol")
        passed = [standard for standard in STANDARDS if passes(spectrum, standard)]
        if label in STANDARDS:
            right.append(passed == [label])
        else:
            wrong.append(bool(passed))
            mistaken.update([label] if passed else [])
    return [
        name,
        f"{sum(right)} of {len(right)}",
        f"{sum(wrong)} of {len(wrong)}",
        ", ".join(sorted(mistaken)),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder of .npz files")
    data = parser.parse_args().data
    print_table(["Set", "Standards accepted", "Others accepted", "Which"], (row(data, name) for name in SETS))


if __name__ == "__main__":
    main()
