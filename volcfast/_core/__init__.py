"""What every other part shares: records, settings, time, errors, threads and files."""
