"""Making runs in processes of their own, which can be limited, and ended from outside."""
