"""The daemon: configuration, the live loop, and the ZeroMQ protocol with its client."""
