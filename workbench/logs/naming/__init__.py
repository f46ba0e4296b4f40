"""What a column stands for: the signals of a log, their spellings and their units."""
