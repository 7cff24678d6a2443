"""The bench dashboard: a web page that is an ordinary client of the protocol."""
