"""Spacing and quotas: what they allow, whether they can be met, and branching on them."""
