"""Sizes past which a scenario, a routine or a profile is refused. All are far above real use."""

# The time from plug-in to plug-out.
MAX_WINDOW_H = 60 * 24
# The slots of one window.
MAX_SLOTS = 10_000
MAX_PROFILE_STEPS = 200_000
# A power this many times the pack's energy was most likely written in W.
MAX_KW_PER_KWH = 20


def check_pack_power(key: str, power_kw: float, pack_kwh: float) -> None:
    """Raise ``ValueError`` if a power is far beyond a pack. ``key`` names it in the message."""
    if power_kw > MAX_KW_PER_KWH * pack_kwh:
        raise ValueError(
            f"{key}: {power_kw:g} kW is over {MAX_KW_PER_KWH:g} times the pack's kWh. Give the "
            f"vehicle's own limit; for {power_kw:g} W write {power_kw / 1000:g}"
        )
