"""Planning on any model: swap search for the plan, relaxations and branch and bound for the proof."""
