"""Closed-form and semi-analytic solutions. Of the rest of the package they import only the array types."""
