"""Hierarchies in Python: sums to nodes, then the pipeline.

sql/hierarchy/ reads the tables and does all that is small. Only the long history is left to numpy.
"""
