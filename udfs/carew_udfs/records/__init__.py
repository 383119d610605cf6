"""Pipes, failures and exposure as arrays, and the contract that every failure model keeps."""
