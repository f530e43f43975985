"""The benchmarks behind the book's performance page: ``python -m benchmarks``."""
