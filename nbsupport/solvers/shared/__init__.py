"""What the models share: the problem that each starts from, its warnings, and two settings."""
