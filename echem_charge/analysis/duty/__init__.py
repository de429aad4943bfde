"""The life of a battery under a duty: any series of SOC or power."""
