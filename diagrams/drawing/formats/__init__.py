"""A picture in each file format."""
