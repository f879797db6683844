"""The paper's figures of a dataset."""
