"""The workload in each tool.

A module's `build(steps, **options)` returns the call to time, which simulates from t = 0. That
returns a function to call afterwards, which gives the recorded signals and the final state.
"""
