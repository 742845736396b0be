"""The work behind the HTTP service: admitting studies, keeping them, and running them."""
