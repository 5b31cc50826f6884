"""The largest input that is accepted. Each limit lies far above real use."""

MAX_STEPS = 3_000
MAX_SAMPLES = 100_000

MAX_HISTORY = 2_000
"""Distinct samples that a solve plans against. Each keeps an LP in memory."""

MAX_FILE_BYTES = 500_000_000
"""For nets and plans. A workbook counts with its unpacked size."""

MAX_TABLE_BYTES = 200_000_000
"""For strike, profile and study files. A workbook counts with its unpacked size."""

MAX_TABLE_ROWS = 2_000_000
MAX_TABLE_COLUMNS = 100_000
MAX_TABLE_CELLS = 50_000_000
MAX_NESTING = 100
