"""Reading irace's scenarios, of versions 3 and 4, without R."""
