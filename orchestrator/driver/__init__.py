"""The process that moves a campaign forward: Dask cluster, tasks, retries and resume."""
