"""From what the core computed to tables, rasters, summaries and figures."""
