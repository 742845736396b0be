"""Carrying out a study's runs: the session, the executor, its progress, and the resume check."""
