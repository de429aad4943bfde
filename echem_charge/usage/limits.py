"""Sizes past which a scenario, a routine or a profile is refused. All are far above real use."""

# The time from plug-in to plug-out.
MAX_WINDOW_H = 60 * 24
# The slots of one window.
MAX_SLOTS = 10_000
MAX_PROFILE_STEPS = 200_000
# A power this many times the pack's energy was most likely written in W.
MAX_KW_PER_KWH = 20
