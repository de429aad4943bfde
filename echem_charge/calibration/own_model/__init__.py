"""Fitting the parameters of a cell that ages by PyBaMM's own submodels.

A `trial` plays one test with some values of the parameters, by skipping cycles. Trials are slow, so
`search` solves the fit on a `local_model` of them, and makes that anew until the answer stays put.
`uncertainty` then works on the last such model.
"""
