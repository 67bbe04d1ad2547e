"""The schema says what a case file may hold.

Each key is described once, here, and the reference is generated from it.
"""
