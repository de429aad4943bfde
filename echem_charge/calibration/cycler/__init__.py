"""Identifying a cell's electrochemistry from cycler files.

`segments` and `programme` turn each file's log back into the steps that the cycler ran, and `bench`
plays those on the DFN. `quantities` lists what can be fitted, `residuals` compares the model with
the log, and `fit` finds the least squares. `procedure.identify` does it all, and gives a `result`
with the plating `margins` that follow from it.
"""
