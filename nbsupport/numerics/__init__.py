"""What only makes the paper's part fast."""
