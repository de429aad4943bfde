"""One module for each ageing mechanism. A module that is put here is found by itself."""
