"""This package filters a track of straight runs at one speed, joined by random changes of
direction that are called tumbles."""
