"""The ways to run attempts, one in each file, behind the protocol in `executor`."""
