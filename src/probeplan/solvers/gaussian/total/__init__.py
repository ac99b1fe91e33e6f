"""The variance of one weighted sum, which is the ordinary problem with that sum as its only target."""
