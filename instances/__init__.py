"""What an open shop is: the model, its files and its generators."""
