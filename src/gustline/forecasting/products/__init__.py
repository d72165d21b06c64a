"""What is forecast and when: products, their issue times and their periods."""
