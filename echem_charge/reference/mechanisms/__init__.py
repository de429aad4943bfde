"""The ways in which our own cells wear, each as a PyBaMM submodel."""
