"""The executor that runs attempts inside the driver's own batch job."""
