"""Models too large for a matrix: greedy on the whole, and swaps on working sets."""
