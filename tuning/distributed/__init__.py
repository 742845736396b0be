"""Running jobs on Ray: the cluster, the actor pool, and the sandbox of each actor."""
