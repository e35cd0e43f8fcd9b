"""The built-in two-phase flow solver: an external program that nothing else imports."""
