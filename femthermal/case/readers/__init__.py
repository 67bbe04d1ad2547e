"""Readers for the files that a case names: parts, paths, outlines, beam maps and measurements."""
