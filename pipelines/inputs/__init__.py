"""Reading what users write: study files, irace's scenarios, and lists of instances."""
