"""Each paper's experiment, repeatable on any farm."""
