"""Turning the files and objects that people have into problems. `load.py` is the way in."""
