"""Submitting batch jobs and polling the queue."""
