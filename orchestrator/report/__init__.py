"""What people look at: the dashboard page, plots, the report and exports."""
