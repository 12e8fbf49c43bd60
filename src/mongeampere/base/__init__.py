"""What every floor stands on: errors, arrays, safe files, timing and start-up."""
