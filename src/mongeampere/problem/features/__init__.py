"""Features of the data that are so narrow that a mesh can miss them. No mesh is used here."""
