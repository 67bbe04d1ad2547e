"""The result folder and the files in it: tables, fields, the summary and checkpoints."""
