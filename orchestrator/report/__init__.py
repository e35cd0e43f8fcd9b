"""What people look at: the dashboard page, the report and the exports."""
