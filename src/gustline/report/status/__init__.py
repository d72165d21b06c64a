"""The unattended job's status page: its `facts`, the `page`, each of the `products` and its `scores`."""
