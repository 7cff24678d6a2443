"""The case base: one SQLite file of raw spectra, labels, unknowns, history and edits."""
