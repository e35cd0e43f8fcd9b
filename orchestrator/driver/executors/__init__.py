"""The ways to run attempts. Each is a subclass of `base.Executor`."""
