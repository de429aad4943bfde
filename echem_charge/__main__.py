"""``python -m echem_charge`` runs the command line."""

from .cli import main

if __name__ == "__main__":
    main()
