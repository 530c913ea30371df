"""Training the starter model: `python -m volcfast_export.starter [OUT]`."""
