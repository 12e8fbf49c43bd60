"""Moving meshes: a transport map, applied to the vertices of the user's mesh."""
