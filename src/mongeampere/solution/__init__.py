"""What a user gets: the record, probes, files and pictures."""
