"""The random processes of scatter and shadowing."""
