"""Three ways to choose the degree of exactness."""
