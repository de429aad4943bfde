"""The optimisers and the baselines. They run on a surrogate and never import PyBaMM."""
