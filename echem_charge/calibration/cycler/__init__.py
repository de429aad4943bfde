"""Identifying a cell's electrochemistry from cycler files.

`segments`, `ambient` and `start` turn each file's log back into the `programme` that the cycler
ran, and `bench` plays that on the DFN. `quantities` lists what can be fitted, and `open_circuit`
gives the cell at rest for any values of them. `residuals` compares the model with the log, and
`fit` finds the least squares. `procedure.identify` does it all, and gives a `result` with the
plating `margins` that follow from it.
"""
