"""Units, errors, checked records and progress. Nothing here knows of batteries."""
