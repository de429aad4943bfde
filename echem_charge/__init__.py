"""Plan battery charging on a fast ageing surrogate and validate it on PyBaMM."""
