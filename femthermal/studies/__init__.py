"""The kinds of study, and the drivers that take a case from its mesh to its results."""
