"""The product beside other methods and libraries."""
