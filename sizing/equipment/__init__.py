"""What can be built: technologies, and the catalogue that holds them."""
