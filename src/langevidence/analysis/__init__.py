"""Many tracks: the settings, and the stages that the workflow and the library both run."""
