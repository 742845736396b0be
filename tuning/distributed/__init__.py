"""Running jobs on Ray: the cluster, and the pool of actors."""
