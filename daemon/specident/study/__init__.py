"""How good a case base is, and what would improve it. Needs the `study` extra; the daemon never imports it.

Each analysis returns plain JSON values. The findings, the plots and the page are made from those alone, so
the page and the JSON cannot disagree.
"""
