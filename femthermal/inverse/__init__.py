"""The inverse problem: finding a case's unknowns from its measurements."""
