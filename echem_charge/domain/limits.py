"""Sizes past which input is refused at once. All are far above real use."""

MAX_FILE_BYTES = 200 * 2**20
MAX_NESTING = 32
MAX_WINDOW_H = 60 * 24
MAX_SLOTS = 10_000
MAX_PROFILE_STEPS = 200_000
