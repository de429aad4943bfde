"""A power-split hybrid and its control, after Bashash et al. 2011, section 2."""
