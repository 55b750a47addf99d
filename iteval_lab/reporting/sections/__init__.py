"""What a notebook cell shows: text, tables and figures."""
