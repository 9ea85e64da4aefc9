"""Running a list of jobs, on this machine or on a cluster."""
