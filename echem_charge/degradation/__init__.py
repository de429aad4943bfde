"""The ageing mechanisms, the state that they change, and fast integration of a life."""
