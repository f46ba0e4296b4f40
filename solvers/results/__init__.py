"""What a run keeps, and its tables, plots and files."""
