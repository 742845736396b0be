"""Where a study's runs are made: on Ray, or in the calling process."""
