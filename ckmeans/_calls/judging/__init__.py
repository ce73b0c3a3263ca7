"""The functions that describe and judge a fit."""
