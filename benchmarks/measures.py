"""Check the verdicts of each published measure, and print the table of docs/measures.md.

python -m benchmarks.measures DATA [MEASURE ...] [--set TASK ...]
"""

from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.datasets import TASKS, at_most, data_parser, load, print_table, splits, temporary_base
from specident.matching.published import MEASURES

SETS = ["raman-chemicals", "raman-plastics", "ftir-plastics", "uvvis-pigments"]
QUERIES_PER_FOLD = 100


def column(folder: Path, name: str, measures: list[str]) -> list[str]:
    """For each measure: the right label first, named rightly, and strangers named, in percent."""
    hits = defaultdict(list)
    for cases, queries in splits(load(folder, TASKS[name])):
        known = {s.meta["label"] for s in cases}
        with temporary_base(TASKS[name], cases) as base:
            for measure in measures:
                for spectrum in at_most(QUERIES_PER_FOLD, queries):
                    label, result = (
                        spectrum.meta["label"],
                        base.identify(spectrum, measure=measure, mixtures=False),
                    )
                    if label in known:
                        hits[measure, "first"].append(result.matches[0].label == label)
                        hits[measure, "named"].append(result.label == label)
                    else:
                        hits[measure, "false"].append(result.verdict == "identified")
    return [
        " / ".join(f"{100 * np.mean(hits[m, key]):.0f}" for key in ("first", "named", "false"))
        for m in measures
    ]


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("measures", nargs="*", metavar="MEASURE", help="by default all but those with NLC")
    parser.add_argument("--set", action="append", choices=TASKS, dest="sets", metavar="TASK")
    arguments = parser.parse_args()
    sets = arguments.sets or SETS
    measures = arguments.measures or [name for name, measure in MEASURES.items() if not measure.uses_nlc]
    columns = (column(arguments.data, name, measures) for name in sets)
    print_table(["Measure", *sets], zip((f"`{name}`" for name in measures), *columns, strict=True))


if __name__ == "__main__":
    main()
