"""`Result`, its tables and its verdict. It computes no estimate."""
