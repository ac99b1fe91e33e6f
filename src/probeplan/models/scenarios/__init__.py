"""Simulated events, and what each has cost by the time that each sensor detects it."""
