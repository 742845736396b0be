"""Writing runs to MLflow, reading them back, and starting its UI."""
