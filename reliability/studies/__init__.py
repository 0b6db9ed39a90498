"""Study files: their keys, units, sweeps and posteriors. `job.read_job` is the entrance."""
