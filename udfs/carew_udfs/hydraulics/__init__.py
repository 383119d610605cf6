"""Hydraulic reliability. All of it rests on one step: close some links, solve, read the nodes."""
