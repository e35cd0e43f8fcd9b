"""What the pages and the exports show. Nothing here uses a plotting library."""
