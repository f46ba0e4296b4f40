"""One reader for each kind of file. Each gives named columns, and nothing more."""
