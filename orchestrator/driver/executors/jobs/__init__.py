"""The executor that runs attempts in batch jobs, alone or packed."""
