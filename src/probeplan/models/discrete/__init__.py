"""Networks of nodes with a few states each. Boolean ones are a kind of them, and share their inference."""
