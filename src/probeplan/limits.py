"""The stated limits. docs/limits.md explains them."""

MAX_NODES = 5_000_000
MAX_REPEATS = 100_000
MAX_DENSE_NODES = 5_000
MAX_RANGED_NODES = 100_000
MAX_BOOLEAN_PARENTS = 20
MAX_FILE_BYTES = 1 << 29
MAX_ROWS = 10_000_000
MAX_DETECTIONS = 30_000_000
MAX_CELLS = 60_000_000
MAX_ARRAY_CELLS = 1_000_000_000
MAX_GRID_POINTS = 1_000_000
MAX_TABLE_ENTRIES = 30_000_000
MAX_XML_TAGS = 5_000_000
MAX_JSON_CONTAINERS = 16_000_000
MAX_JSON_VALUES = 80_000_000

# Squares and products of model numbers must stay inside double precision.
MAX_MAGNITUDE = 1e100

# What one search may allocate. At the ceiling it stops and returns an open gap.
SOLVER_BYTES = 2 << 30

# Relative slack for sums and thresholds that are met on paper but missed in floating point.
ROUNDING = 1e-11
