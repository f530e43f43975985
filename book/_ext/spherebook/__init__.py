"""What turns the notebooks into a site and into handouts. Nothing here is public."""
