"""A cell's frozen parameters, the tests behind them, and its ensemble."""
