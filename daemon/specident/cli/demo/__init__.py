"""`specident demo`: the whole product, on a simulated instrument."""
