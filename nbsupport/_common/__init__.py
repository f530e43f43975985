"""Plumbing that every layer shares: errors, input checks, limits, progress and threads."""
