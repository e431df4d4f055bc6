"""Stages that move one point downhill."""
