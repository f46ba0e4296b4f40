"""The C language: names, expressions, layout and fixed helpers. It knows no diagram."""
