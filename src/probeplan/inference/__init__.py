"""Posteriors and true objective values. Nothing here knows how a plan was found."""
