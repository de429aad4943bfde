"""How the optimisers price a broken constraint.

The target SOC, the anode margin and a routine's reserve are soft constraints: a plan that cannot
meet one gets as close as it can. Each has an exact penalty, which is a price so far above any real
cost that the constraint is met wherever it can be.
"""

# A penalty is this many times the most that the missing charge could have cost.
PENALTY_FACTOR = 20.0
# In that bound, electricity costs this many times its dearest price, to leave room for losses.
PRICE_HEADROOM = 1.5
# And a full cycle uses this share of the pack's life, as if it plated and lasted 500 cycles.
WORST_CYCLE_LIFE_USED = 2e-3
# A volt short of the anode margin is penalised as this much SOC short of the target.
SOC_PER_ANODE_V = 200.0
