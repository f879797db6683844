"""The langevidence command: a thin layer over the readers and the workflow."""
