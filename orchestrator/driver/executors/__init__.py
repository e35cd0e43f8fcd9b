"""The ways to run attempts. Each implements the protocol in `base`."""
