"""Stages that take a finished comparison further."""
