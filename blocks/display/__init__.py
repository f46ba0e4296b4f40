"""What a user sees: HTML for notebooks and reports, and the progress bar."""
