"""What a log shows: its sequences, their healthy pattern, and changes from it."""
