"""Sizes past which a file is refused at once, before it can exhaust the memory.

All are far above real use.
"""

MAX_FILE_BYTES = 200 * 2**20
# What a compressed file or a workbook may unpack to.
MAX_UNPACKED_BYTES = 500 * 2**20
# The depth of lists and tables inside one another, in JSON and TOML.
MAX_NESTING = 32
MAX_TABLE_COLUMNS = 2_000
MAX_TABLE_CELLS = 30_000_000
