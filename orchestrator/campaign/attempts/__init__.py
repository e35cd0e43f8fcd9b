"""Attempts to solve a sample: the ledger, and the work that is still pending."""
