"""What `transport` returns: the map, its record, its summary and its picture."""
