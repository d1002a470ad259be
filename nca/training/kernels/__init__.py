"""Compiled stand-ins for the built-in parts on the CPU. Training can be understood without them.

`choice.py` decides where they apply, and checks them against the plain code before each run.
"""
