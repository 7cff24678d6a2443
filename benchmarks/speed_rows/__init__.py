"""The rows of speed.py. Each function takes a Bench and yields Rows."""
