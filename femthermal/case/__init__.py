"""This package turns a case file into a validated `Spec` in SI: the schema, curves, dotted keys and file readers."""
