"""The ageing mechanisms, the state that they change, and fast integration of a life.

Nothing here knows of files, PyBaMM or prices. Start with `mechanism`, which says what a
mechanism is, and then read one in `mechanisms`.
"""
