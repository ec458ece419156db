"""Compiling, the cache of programs, and arithmetic that is written for the compiler's sake."""
