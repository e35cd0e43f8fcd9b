"""The parts of the dashboard's Campaign page, drawn with Bokeh."""
