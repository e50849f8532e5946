"""Where replicates run: in this process, on its cores or on a cluster."""
