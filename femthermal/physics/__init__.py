"""The heat equation of a case: its terms, what they ask of mesh and steps, and their values on a mesh."""
