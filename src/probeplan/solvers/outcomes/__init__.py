"""Fixed plans and strategies on discrete networks, by scoring every next test on each outcome so far."""
